"""The parser, and one module per command, each with ``run(options) -> exit status``."""
