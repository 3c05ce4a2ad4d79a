"""`doctor`."""

import typer

import zetafem

from .common import JsonFlag, print_json, print_rows, say


def doctor(json: JsonFlag = False) -> None:
    """Check the installation, and print the command that supplies whatever is missing.

    Example: zetafem doctor
    """
    found = zetafem.doctor()
    remedies = dict.fromkeys(check.remedy for check in found if not check.ok)
    if json:
        print_json({"ok": not remedies, "checks": found})
    else:
        print_rows({c.name: f"{'ok' if c.ok else 'MISSING':<9}{c.detail}" for c in found})
    for remedy in remedies:
        say(f"to fix: {remedy}")
    if remedies:
        raise typer.Exit(1)
