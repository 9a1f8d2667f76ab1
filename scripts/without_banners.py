"""Copy mpiexec's messages, except Open MPI's two banners about an exit status that we have explained."""

import os
import re

RULE = rb"-{50,}\n"
BANNER = re.compile(RULE + rb".*?" + RULE, re.S)
HARMLESS = (b"Primary job  terminated normally", b"exited with non-zero status")


def passed(banner):
    return b"" if any(sign in banner[0] for sign in HARMLESS) else banner[0]


held = b""
while data := os.read(0, 65536):
    held += data
    if len(re.findall(RULE, held)) % 2 == 0:  # Otherwise a banner is still open.
        os.write(1, BANNER.sub(passed, held))
        held = b""
os.write(1, held)
