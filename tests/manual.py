"""Runs the examples on a page of the manual, in the current folder."""

import re
import shlex
from pathlib import Path


def examples(page):
    return re.findall(r"^```(toml|sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_examples(page, exit_code_of):
    for language, text in examples(page):
        if language == "toml":
            Path(text.split()[1]).write_text(text, "utf-8")  # Its first line is "# name.toml".
        elif language == "python":
            exec(text, {})
        else:
            for line in re.findall(r"^qverify (.*)", text, re.M):
                assert exit_code_of(shlex.split(line, comments=True)) == ("# exits 1" in line), line
