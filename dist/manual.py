"""Usage: manual.py FOLDER

Writes a web page beside each Markdown page, since a laptop in the field has a browser and no Markdown viewer.
README.md becomes Manual.html.
"""

import html
import re
import sys
from pathlib import Path

import markdown

STYLE = """
:root { color-scheme: light dark; }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
img { max-width: 100%; }
pre { background: #8882; padding: 0.8rem; overflow-x: auto; }
table { border-collapse: collapse; }
td, th { border: 1px solid #8886; padding: 0.3rem 0.6rem; text-align: left; vertical-align: top; }
"""


def page_name(stem: str) -> str:
    return re.sub(r"\bREADME$", "Manual", stem) + ".html"


def render(text: str) -> str:
    body = markdown.markdown(text, extensions=["fenced_code", "tables", "toc"])
    body = re.sub(r'href="([^":#]+)\.md\b', lambda link: f'href="{page_name(link[1])}', body)
    # In a table, a bar is escaped even within code.
    body = re.sub(r"<td>.*</td>", lambda cell: cell[0].replace(r"\|", "|"), body)
    title = html.escape(text.partition("\n")[0].lstrip("# "))
    return f'<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>\n<style>{STYLE}</style>\n{body}\n'


def main() -> None:
    folder = Path(sys.argv[1])
    for page in [folder / "README.md", *folder.glob("docs/**/*.md")]:
        page.with_name(page_name(page.stem)).write_text(render(page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
