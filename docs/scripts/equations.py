"""A Markdown extension: equations become MathML, which browsers draw with no script or network."""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension
from markdown.postprocessors import Postprocessor

_EQUATION = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')


class _Rendering(Postprocessor):
    def run(self, text):
        def rendered(found):
            display = "block" if found[1] == "div" else "inline"
            return convert(html.unescape(found[2]), display=display)

        return _EQUATION.sub(rendered, text)


class Equations(Extension):
    def extendMarkdown(self, md):
        md.postprocessors.register(_Rendering(md), "equations", 0)
