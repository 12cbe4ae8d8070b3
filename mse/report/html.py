"""The templates of the product's pages. Each extends base.html, and needs no network."""

import jinja2

from mse.version import __version__


def template(name: str) -> jinja2.Template:
    """A template in assets/. It escapes all that it is given, and wants a `title`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name, globals={"version": __version__})
