"""Installs a built wheel, and the last commit through git, and runs the main job from each.

Each goes into a folder of its own, without its dependencies, which come from this environment.
If the two installs hold the same files, one run of the job speaks for both.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
JOB = (
    "simulate data.sites=80 output=roads.csv",
    "train data.path=roads.csv data.count=crashes data.volume=[aadt] model=mlp out=run",
    "predict run=run input=roads.csv output=predicted.csv",
    "export run=run format=python",
    "simulate town=true data.sites=6 output=town",
    "prepare inventory=town/roads.gpkg crashes=town/crashes.csv x=lon y=lat crs=4326 output=s.gpkg",
    "screen run=run input=s.gpkg output=ranked.gpkg",
    "appraise run=run input=s.gpkg treatments=made_up.yaml output=programme.xlsx",
)
WHERE = (
    "import crashnet.presets, crashnet.data.public as p; print(crashnet.presets.CONF, "
    "p.SOURCES.exists())"
)


def install(requirement: str, target: Path) -> dict[Path, bytes]:
    """Returns the content of the package's files and of its program."""
    pip = ["pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-compile"]
    subprocess.run([sys.executable, "-m", *pip, "--target", str(target), requirement], check=True)
    paths = [*target.glob("crashnet/**/*"), *target.glob("bin/*")]
    return {path.relative_to(target): path.read_bytes() for path in paths if path.is_file()}


def run_job(target: Path) -> None:
    folder = target.parent
    environment = os.environ | {"PYTHONPATH": str(target)}
    found = subprocess.check_output(
        [sys.executable, "-c", WHERE], cwd=folder, env=environment, text=True
    )
    if found.strip() != f"{target.resolve() / 'crashnet' / 'conf'} True":
        sys.exit(f"The installed package does not carry its own files: {found}")
    (folder / "made_up.yaml").write_text("signs: {cmf: 0.9, std_error: 0.1, cost: 900, life: 9}")
    for command in JOB:
        subprocess.run(
            [str(target / "bin" / "crashnet"), *command.split()],
            cwd=folder,
            env=environment,
            check=True,
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", scratch, str(ROOT)]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        wheel, git = folder / "wheel/packages", folder / "git/packages"
        from_wheel = install(str(next(folder.glob("*.whl"))), wheel)
        from_git = install(f"git+{ROOT.as_uri()}", git)
        run_job(wheel)
        if from_git != from_wheel:
            run_job(git)
    print("The wheel and the git install both run the main job.")


if __name__ == "__main__":
    main()
