"""Print jaxroute's speed and memory beside the C++ baseline's. Run it on a machine that does nothing else."""

import argparse
from pathlib import Path

import jax

import jaxroute
from benchmarks.speed import commands, lines, warm
from jaxroute._routing.devices import find_device

PARTS = ("main", "lines", "sizes", "phases", "drawn", "trees", "host", "core", "commands")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--device", choices=("auto", "cpu", "gpu", "tpu"), default="auto")
    parser.add_argument("--plot", type=Path, default=Path("speed.png"), help="where the part `sizes` draws")
    arguments = parser.parse_args()
    try:
        device = find_device(arguments.device)
    except jaxroute.JaxrouteError as error:
        parser.error(str(error))

    print(f"jaxroute {jaxroute.__version__}, JAX {jax.__version__}, device: {device.device_kind}")
    parts = {
        "main": warm.main_table,
        "lines": lines.lines_table,
        "sizes": lambda: lines.plot_sizes(arguments.plot, device.device_kind),
        "phases": lines.phase_table,
        "drawn": lines.drawn_table,
        "trees": warm.tree_table,
        "host": warm.host_table,
        "core": warm.core_table,
        "commands": lambda: commands.command_table(arguments.device),
    }
    with jax.default_device(device):
        for name in arguments.only:
            parts[name]()


if __name__ == "__main__":
    main()
