"""crashnet simulate"""

from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import output_path, setting
from crashnet.data.files.writing import write_table
from crashnet.data.sets.sources import load_dataset
from crashnet.errors import CrashnetError
from crashnet.settings import Seed, preset_names


def run(config: Config) -> None:
    output, data = output_path(config), config["data"]
    if not (
        data["simulated"]
        or data["tables"]
        and all("sim_" in str(t.get("preset")) for t in data["tables"])
    ):
        names = ", ".join(name for name in preset_names("data") if name.startswith("sim_"))
        raise CrashnetError(f"Choose a simulated table with data=NAME: {names}.")
    frame = load_dataset(data | {"seed": data["seed"] + setting(config, "seed", Seed)}).cells
    write_table(frame, output)
    print(
        f"Wrote {len(frame):,} simulated rows to {output}; true_mean is each row's expected count."
    )
