"""Source links and a Binder button, for whichever repository the workflow runs in."""

import os
from typing import Any


def theme_options(environment: Any) -> dict[str, Any]:
    """None at all outside GitHub Actions, where there is no address to link to."""
    server, name = environment.get("GITHUB_SERVER_URL"), environment.get("GITHUB_REPOSITORY")
    if not (server and name):
        return {}
    return {
        "repository_url": f"{server}/{name}",
        "repository_provider": "github",
        "repository_branch": environment.get("GITHUB_SHA", "main"),
        "path_to_docs": "",
        "use_repository_button": True,
        "use_source_button": True,
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        },
    }


def _link(_: Any, config: Any) -> None:
    config.html_theme_options |= theme_options(os.environ)


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _link)
    return {"parallel_read_safe": True}
