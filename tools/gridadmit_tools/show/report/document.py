"""The frame of a page: its head, its banner and its chapters."""

import base64
import hashlib
from importlib.resources import files

from .markup import Content, Markup, tag

Chapter = tuple[str, str, Content]  # its anchor, its title and what it holds

# Nothing is fetched and no script runs but the page's own, whatever a name in a site may hold.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def signature(command: str) -> Markup:
    return tag("meta", name="generator", content=f"gridadmit {command}")


def document(
    name: str,
    subject: str,
    scope: Content,
    chapters: list[Chapter],
    command: str,
    more_style: str = "",
    script: str = "",
) -> str:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = _POLICY + f"; script-src 'sha256-{digest}'" * bool(script)
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        signature(command),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{name}: {subject}"),
        tag("link", rel="icon", href="data:,"),
        tag("style", Markup(style + more_style)),
    )
    banner = tag(
        "header",
        tag("h1", name, " ", tag("span", subject)),
        tag("p.aside", scope),
        tag("nav", (tag("a", title, href=f"#{key}") for key, title, _ in chapters)),
    )
    main = tag(
        "main", (tag("section", tag("h2", title), content, id=key) for key, title, content in chapters)
    )
    body = tag("body", banner, main, tag("script", Markup(script)) if script else None)
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
