"""Writes `ee_stage`, and the code that unpacks its numbers, from eegedge/runtime/engine/stage_layout.py."""

import re
from pathlib import Path

from eegedge.runtime.engine import stage_layout

ENGINE = Path(stage_layout.__file__).parent
BEGIN = "    /* From stage_layout.py, by scripts/make_stage_layout.py. */\n"
END = "    /* End of what is written by that script. */\n"


def declarations():
    for member in stage_layout.MEMBERS:
        declared = f"{member.c_type} {member.name};".replace("* ", "*")
        yield f"{declared:27}/* {member.meaning} */" if member.meaning else declared


def reader():
    statements = []
    words = 0
    for member in stage_layout.NUMBERS:
        if member.c_type == stage_layout.ACTIVATION:
            statements.append(f"memcpy(&stage->{member.name}, n + {words}, 8);")
            words += 2
        else:
            statements.append(f"stage->{member.name} = n[{words}];")
            words += 1
    return [f"if (!(n = (const int32_t *)ee_part(reader, {words} * 4))) return;", *statements]


def headers():
    """By path, the text that each should have."""
    texts = {}
    for name, lines in (("ee_engine.h", declarations()), ("ee_unpack.h", reader())):
        text = (ENGINE / name).read_text(encoding="utf-8")
        before, _, after = re.split(f"(?s)({re.escape(BEGIN)}.*{re.escape(END)})", text)
        texts[ENGINE / name] = before + BEGIN + "".join(f"    {line}\n" for line in lines) + END + after
    return texts


if __name__ == "__main__":
    for path, text in headers().items():
        path.write_text(text, encoding="utf-8", newline="\n")
