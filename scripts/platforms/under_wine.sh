#!/usr/bin/env bash
# Runs a Windows command with the Python that wine_python.sh has put into the folder $1.
set -euo pipefail
folder=$(realpath "$1")
shift

export WINEPREFIX=$folder/wine WINEDEBUG=-all
export WINEPATH="Z:$folder/python;Z:$folder/python/Library/bin;Z:$folder/python/Scripts"
# numpy needs Microsoft's own C runtime, and torch cannot ask Wine which cores there are.
export WINEDLLOVERRIDES="ucrtbase,msvcp140,vcruntime140,vcruntime140_1=n,b;mscoree,mshtml="
export KMP_AFFINITY=disabled
unset PYTHONPATH PIP_FIND_LINKS
if [ -n "${CRASHNET_DATA:-}" ]; then
    CRASHNET_DATA=Z:$(realpath "$CRASHNET_DATA")
fi

# Under Wine, Python fails to start if one of its streams is a file.
true | wine "$@" 2>&1 | cat
