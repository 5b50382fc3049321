"""Lowers a network to a flat list of layers, writes each format, and checks what it wrote."""
