"""Other people's tools, which must accept our files."""

import os
import shutil
import subprocess

import pytest


def assert_passes_cf(path):
    runner = pytest.importorskip("compliance_checker.runner")
    runner.CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, crashed = runner.ComplianceChecker.run_checker(
        str(path), ["cf:1.9"], 0, "normal", output_filename=str(report)
    )
    assert passed, report.read_text()
    assert not crashed


def cdo_listing(path):
    if not shutil.which("cdo"):
        (pytest.fail if os.environ.get("XEXT_REQUIRE_SHARED") else pytest.skip)("cdo is not installed")
    return subprocess.run(["cdo", "-s", "sinfon", path], capture_output=True, text=True, check=True).stdout
