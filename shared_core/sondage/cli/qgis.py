"""The commands that hand out the QGIS plugin."""

from pathlib import Path
from typing import Annotated

import typer

from sondage.cli.terminal import reporting
from sondage.errors import warn

app = typer.Typer(
    help="Install or package the QGIS plugin.", no_args_is_help=True, rich_markup_mode=None
)


@app.command()
def install(
    profile: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A QGIS profile folder. By default, the one QGIS opens."),
    ] = None,
) -> None:
    """Put the plugin into a QGIS profile, set to use this installation of Sondage."""
    with reporting():
        from sondage.hosts.qgis_profiles import default_profiles, install_into

        for folder in [profile] if profile else default_profiles():
            print(install_into(folder))
    print("Start QGIS, or restart it. Sondage is then in the Plugins menu.")


@app.command()
def package(
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The zip, or a folder for it.")
    ] = Path(),
    author: Annotated[str, typer.Option(help="Who publishes the plugin.")] = "Sondage",
    email: Annotated[str, typer.Option(help="Their address.")] = "",
    repository: Annotated[str, typer.Option(metavar="URL", help="The public source.")] = "",
    tracker: Annotated[str, typer.Option(metavar="URL", help="Where faults are reported.")] = "",
    homepage: Annotated[str, typer.Option(metavar="URL", help="By default, the repository.")] = "",
) -> None:
    """Build the plugin's zip, which carries the source of the core."""
    with reporting():
        from sondage.hosts.qgis_package import write_zip

        contact = {"author": author, "email": email, "repository": repository, "tracker": tracker}
        path = write_zip(output, contact | {"homepage": homepage or repository})
        if missing := [f"--{name}" for name, value in contact.items() if not value]:
            warn(
                "The zip installs as it is.",
                remedy=f"To publish it, also give {', '.join(missing)}.",
            )
    print(path)
