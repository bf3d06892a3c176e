"""Makes a site's folder, which holds copies of all that it needs."""

import dataclasses
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from msgspec.structs import replace

from spanwatch.errors import InputError
from spanwatch.settings import Settings
from spanwatch.site.checking import SiteReport, report
from spanwatch.site.files.gis_files import companions
from spanwatch.site.files.lines import write_blank_lines
from spanwatch.site.files.manifest import FILE_NAME, Manifest, check_name, read_manifest
from spanwatch.site.files.template import commented_toml
from spanwatch.site.findings import Findings
from spanwatch.site.loading import SiteReader
from spanwatch.site.model import Site
from spanwatch.tables import write_csv

EXAMPLES = ("rts79",)

StrPath = Path | str


def create_site(
    folder: StrPath,
    grid: StrPath | Sequence[StrPath],
    *,
    buses: StrPath | None = None,
    routes: StrPath | None = None,
    stations: StrPath | None = None,
    name: str | None = None,
    settings: Settings | None = None,
    fit_settings: bool = False,
) -> SiteReport:
    """Nothing is written unless the files can be read, and no file that is there already is replaced.

    `fit_settings` turns on reactive limits, a distributed slack and emergency ratings where it can.
    """
    folder, settings = _free_folder(folder), settings or Settings()
    grids = [Path(path).absolute() for path in ([grid] if isinstance(grid, Path | str) else grid)]
    given = {"buses": buses, "routes": routes, "stations": stations}
    sources = {key: Path(path).absolute() for key, path in given.items() if path}
    name = check_name(name or folder.resolve().name)
    in_place = replace(
        Manifest(name=name, grid=list(map(str, grids))), **{key: str(path) for key, path in sources.items()}
    )
    reader = SiteReader(folder / FILE_NAME, in_place, settings, Findings())
    site = reader.read()
    if site is None or reader.findings.errors:
        raise InputError(_first_few(reader.findings.errors))
    if fit_settings:
        from spanwatch.site.first_settings import fitted_settings

        reader.settings = settings = fitted_settings(site.grid, settings, reader.findings)
        site = dataclasses.replace(site, settings=settings)

    folder.mkdir(parents=True, exist_ok=True)
    files = {key: _copy_in(path, folder, key + path.suffix.lower()) for key, path in sources.items()}
    if len(grids) == 1:
        grid_files: str | list[str] = _copy_in(
            grids[0], folder, "grid" + grids[0].suffix.lower() * grids[0].is_file()
        )
    else:
        grid_files = [_copy_in(path, folder, f"grid/{path.name}") for path in grids]
    files["lines"] = _write_new(folder / "lines.csv", lambda path: write_blank_lines(path, site))
    if not buses and not all(line.route for line in site.lines):
        files["buses"] = _write_new(folder / "buses.csv", lambda path: _write_blank_buses(path, site))
    reader.manifest = replace(in_place, grid=grid_files, **files)
    (folder / FILE_NAME).write_text(commented_toml(reader.manifest, settings), encoding="utf-8")
    return report(reader, site)


def create_example(example: str, folder: StrPath, *, name: str | None = None) -> Path:
    """Writes a built-in site, and gives its folder."""
    if example not in EXAMPLES:
        raise InputError(f"there is no example called {example!r}. Choose from: {', '.join(EXAMPLES)}.")
    folder = _free_folder(folder)
    source = Path(__file__).with_name("examples") / example
    files = [path for path in sorted(source.iterdir()) if path.is_file() and path.name != FILE_NAME]
    name = check_name(name or example)
    for file in ("grid.json", *(path.name for path in files)):
        if (folder / file).exists():
            raise InputError(
                f"{folder / file} is there already, and the example would replace it. Choose another folder."
            )
    import pandapower

    from spanwatch.site.examples.rts79_grid import rts79_net

    folder.mkdir(parents=True, exist_ok=True)
    pandapower.to_json(rts79_net(), str(folder / "grid.json"))
    for path in files:
        shutil.copyfile(path, folder / path.name)
    findings = Findings()
    manifest, settings = read_manifest(source / FILE_NAME, findings)
    if findings.errors:
        raise InputError(findings.errors[0])
    (folder / FILE_NAME).write_text(commented_toml(replace(manifest, name=name), settings), encoding="utf-8")
    return folder


def _free_folder(name: StrPath) -> Path:
    folder = Path(name)
    if (folder / FILE_NAME).exists():
        raise InputError(
            f"{folder} is a site already, and is left as it is. "
            f"Choose another folder, or edit its {FILE_NAME}."
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the site.")
    return folder


def _first_few(errors: list[str], shown: int = 10) -> str:
    rest = [f"... and {len(errors) - shown:,} more."] if len(errors) > shown else []
    return "\n".join([*errors[:shown], *rest])


def _unused(path: Path) -> Path:
    number, candidate = 1, path
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}_{number}")
    return candidate


def _write_new(path: Path, write: Callable[[Path], object]) -> str:
    path = _unused(path)
    write(path)
    return path.name


def _copy_in(source: Path, folder: Path, name: str) -> str:
    """The copy's path from the site's folder. A file that is in the folder already stays where it is."""
    source, home = source.resolve(), folder.resolve()
    if source.is_relative_to(home):
        return source.relative_to(home).as_posix()
    target = _unused(home / name)
    target.parent.mkdir(exist_ok=True)
    if source.is_dir():
        for path in [path for path in source.rglob("*") if path.suffix.lower() in (".xml", ".zip", ".rdf")]:
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    else:
        shutil.copyfile(source, target)
        for companion in companions(source):
            shutil.copyfile(companion, target.with_suffix(companion.suffix.lower()))
    return target.relative_to(home).as_posix()


def _write_blank_buses(path: Path, site: Site) -> None:
    """A bus goes by the grid file's own number for it, where that is not just its index."""
    numbers = {bus: number for number, bus in site.grid.bus_numbers.items() if number != bus}
    rows = (
        (
            numbers.get(bus, f"bus:{bus}"),
            site.grid.name_of(f"bus:{bus}"),
            substation,
            *site.positions.get(bus, ("", "")),
        )
        for bus, substation in site.substations.items()
    )
    write_csv(path, ("bus", "name", "substation", "lat", "lon"), rows)
