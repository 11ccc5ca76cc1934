"""For MkDocs: the README is the front page, and a link to the source shows that file."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)[^)]*\)")


def front_page():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.sub(r"\]\((?!http|#)", "](../", text).replace("](../docs/", "](")


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=front_page()))
    linked = {path for page in files.documentation_pages() for path in OUTSIDE.findall(page.content_string)}
    for path in sorted(linked):
        source = ROOT / path
        text = (
            source.read_text(encoding="utf-8")
            if source.is_file()
            else "\n".join(sorted(p.name for p in source.glob("[!.]*.*")))
        )
        files.append(File.generated(config, page_for(path), content=f"# `{path}`\n\n````\n{text}\n````\n"))
    return files


def page_for(path):
    return f"source/{path.rstrip('/')}.md"


def on_page_markdown(markdown, page, **_):
    return markdown if page.url.startswith("source/") else OUTSIDE.sub(lambda link: f"]({page_for(link[1])})", markdown)
