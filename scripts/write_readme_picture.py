"""Copy the EKF's figure out of the report that `make demo` writes, for the README."""

import base64
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    report = (ROOT / "out/demo/results/report.html").read_text(encoding="utf-8")
    first, *_ = re.findall(r'base64,([^"]*)" alt="RMSE of ekf"', report)
    (ROOT / "docs/pictures/demo-ekf.png").write_bytes(base64.b64decode(first))
