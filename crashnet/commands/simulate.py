"""crashnet simulate"""

from dataclasses import dataclass
from pathlib import Path

from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.keys import DataKeys
from crashnet.data.files.writing import write_table
from crashnet.data.sets.sources import load_dataset
from crashnet.errors import CrashnetError
from crashnet.settings import Seed, build_from, preset_names


@dataclass(frozen=True, kw_only=True)
class Keys(DataKeys):
    seed: Seed
    output: Path | None


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    output, source = keys.writable("output", keys.output), keys.source
    designs = [name for name in preset_names("data") if name.startswith("sim_")]
    pooled = {table.get("preset") for table in source.tables}
    if not (source.simulated or (pooled and pooled <= set(designs))):
        raise CrashnetError(f"Choose a simulated table with data=NAME: {', '.join(designs)}.")
    frame = load_dataset(keys.data | {"seed": source.seed + keys.seed}).cells
    write_table(frame, output)
    print(
        f"Wrote {len(frame):,} simulated rows to {output}; true_mean is each row's expected count."
    )
