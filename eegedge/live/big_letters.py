"""Letters five rows high, for a cue that can be read from across the room."""

# After each letter, a digit is one row of three dots, from the top.
PATTERNS = (
    "A25755 B65656 C34443 D65556 E74647 F74644 G34553 H55755 I72227 J11152 K55655 L44447 M57755 N65555 "
    "O25552 P65644 Q25563 R65655 S34216 T72222 U55557 V55552 W55775 X55255 Y55222 Z71247 075557 126227 "
    "261247 361216 455711 574616 634757 771222 875757 975716 -00700 _00007 <13731 >46764"
)
GLYPHS = {" ": "00000"} | {entry[0]: entry[1:] for entry in PATTERNS.split()}


def big_letters(text: str, width: int, height: int) -> list[str] | None:
    """As large as fits. None if it does not fit, or has a letter that is not here."""
    letters = text.upper()
    dot = min(width // max(1, 4 * len(letters)), 4, 2 * max(1, height // 5))
    if dot < 1 or not all(letter in GLYPHS for letter in letters):
        return None
    rows = ["0".join(f"{int(GLYPHS[letter][row]):03b}" for letter in letters) for row in range(5)]
    return ["".join(" █"[int(bit)] * dot for bit in row) for row in rows for _ in range(max(1, dot // 2))]
