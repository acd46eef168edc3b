"""A Markdown extension that adds equations as MathML, the examples, and the commands' help."""

import re
from collections.abc import Iterator
from pathlib import Path

import typer.main
from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

from lig_model.cli import app

_BEFORE_FENCES = 100  # a priority above those of Markdown's own steps


class Additions(Extension, Preprocessor):
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(self, "additions", _BEFORE_FENCES)

    def run(self, lines: list[str]) -> list[str]:
        return _with_additions("\n".join(lines)).split("\n")


def _with_additions(markdown: str) -> str:
    """Equations are converted here, so that the built pages need no script and no network."""
    markdown = re.sub(
        r"```math\n(.*?)\n```",
        lambda found: f'<div class="equation">{convert(found[1], display="block")}</div>',
        markdown,
        flags=re.DOTALL,
    )
    markdown = re.sub(r"^\[(examples/\w+\.py)\]\(.*\)$", _script, markdown, flags=re.MULTILINE)
    return markdown.replace("<!-- commands -->", "\n".join(_commands()))


def _script(link: re.Match[str]) -> str:
    """The whole script, in place of a link to it."""
    text = (Path(__file__).parents[1] / link[1]).read_text(encoding="utf-8")
    return f'```python title="{link[1]}"\n{text}```'


def _commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"## lig {name}\n", f"{command.help}\n")
        yield from ("| argument or flag | meaning | default |", "| --- | --- | --- |")
        for option in command.params:
            flags = [*option.opts, *option.secondary_opts]
            shown = " ".join(f"`{x if x.startswith('-') else x.upper()}`" for x in flags)
            default = "" if option.default is None or option.default is False else option.default
            meaning = (option.help or "").replace("|", r"\|")
            yield f"| {shown} | {meaning} | {'required' if option.required else default} |"
        yield ""
