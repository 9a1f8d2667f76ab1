"""Mend two things while MkDocs builds the manual.

A browser must not break the name of an option after its dash, and `**options` has no default to show.
"""

import re

INLINE_CODE = re.compile(r"(?<!<pre>)(?<!</span>)<code>[^<]*</code>")
DEFAULT_OF_ANY_NUMBER = re.compile(
    r"(<b><code>\*[^<]*</code></b>(?:(?!default:).)*), default:\s*<code>[^<]*</code>", re.S
)


def _unbroken(code):
    return re.sub(r"(?<=[> ])-[a-z][\w*]*", r'<span class="option">\g<0></span>', code[0])


def on_page_content(content, **_):
    return INLINE_CODE.sub(_unbroken, DEFAULT_OF_ANY_NUMBER.sub(r"\1", content))
