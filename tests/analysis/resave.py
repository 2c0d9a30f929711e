"""resave.py FOLDER: has LibreOffice open each CSV file there, and save it again as it does in Germany."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

folder = Path(sys.argv[1])
with tempfile.TemporaryDirectory() as scratch:

    def convert(language, *arguments):
        profile = f"-env:UserInstallation=file://{scratch}/{language}"
        environment = os.environ | {"LC_ALL": f"{language}.UTF-8"}
        command = ["soffice", profile, "--headless", "--convert-to", *arguments]
        subprocess.run(command, check=True, capture_output=True, env=environment)

    convert("en_US", "xlsx", "--outdir", scratch, *folder.glob("*.csv"))
    # Semicolons, double quotes and Windows-1252.
    german = "csv:Text - txt - csv (StarCalc):59,34,1"
    convert("de_DE", german, "--outdir", folder, *Path(scratch).glob("*.xlsx"))
