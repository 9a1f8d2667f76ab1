"""Turn the manual's LaTeX into MathML while MkDocs builds it, so that the site needs no network."""

import html
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def _as_mathml(found):
    tag, latex = found[1], html.unescape(found[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if unknown := re.search(r">(\\[a-zA-Z]+)<", mathml):
        raise ValueError(f"the LaTeX command {unknown[1]} is not known, in: {latex}")
    return f'<div style="overflow-x: auto; padding: 0.3em 0">{mathml}</div>' if tag == "div" else mathml


def on_page_content(content, **_):
    return FORMULA.sub(_as_mathml, content)
