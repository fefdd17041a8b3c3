"""`cmu-sim init`."""

from pathlib import Path

import click

from cmu_sim.errors import InputError, suggest
from cmu_sim.writing import write_atomically


def shipped() -> dict[str, list[Path]]:
    """The files of each name. A wheel carries them inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    root = package / "shipped" if (package / "shipped").is_dir() else package.parent
    files: dict[str, list[Path]] = {}
    for path in [*sorted(root.glob("configs/*.yaml")), *sorted(root.glob("docs/examples/*.*"))]:
        files.setdefault(path.stem, []).append(path)
    return files


@click.command()
@click.argument("name", default="paper_tables")
@click.option("--list", "only_list", is_flag=True, help="List the names, and copy nothing.")
def init(name: str, only_list: bool) -> None:
    """Copy a shipped config or example into the current folder.

    NAME is paper_tables unless you give another.
    """
    files = shipped()
    if only_list:
        click.echo(
            "\n".join(f"{stem}: {', '.join(path.name for path in paths)}" for stem, paths in files.items())
        )
        return
    if (stem := Path(name).stem) not in files:
        raise InputError(f"Nothing is shipped as {name!r}. {suggest(stem, files)}")
    for source in files[stem]:
        if Path(source.name).exists() and Path(source.name).read_bytes() != source.read_bytes():
            raise InputError(f"{source.name} already exists here, with other content. Move it away first.")
    for source in files[stem]:
        write_atomically(Path(source.name), source.read_bytes())
        click.echo(f"Wrote {source.name}")
