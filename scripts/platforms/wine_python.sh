#!/usr/bin/env bash
# Installs Windows' Python and crashnet's packages under Wine, in the folder $1.
set -euo pipefail
cd "$(dirname "$0")/../.."
folder=$1

for program in wine micromamba x86_64-w64-mingw32-gcc; do
    command -v $program >/dev/null || {
        echo "$program is missing. Install micromamba, and Debian's packages wine, wine64 and gcc-mingw-w64-x86-64." >&2
        exit 1
    }
done

rm -rf "$folder"
micromamba create -q -y -p "$folder/python" --platform win-64 -c conda-forge --override-channels python=3.11
# pip would choose the dependencies by Linux's markers, even with --platform.
python3 -m pip install -q --target "$folder/tools" uv
"$folder/tools/bin/uv" pip install -q --no-cache --target "$folder/python/Lib/site-packages" \
    --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
    -c constraints.txt -r pyproject.toml --extra all --extra dev pip editables

# Extensions that are written in Rust need this function, which Wine 8 lacks.
x86_64-w64-mingw32-gcc -shared -x c -o "$folder/python/bcryptprimitives.dll" - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
C

wine="scripts/platforms/under_wine.sh $folder"
$wine winecfg -v win10
$wine python -m pip install -q --no-index --no-deps --no-build-isolation -e .
