import re

NAME = "a\x1b[31m\x9b\u202eb"
CONTROL = re.compile("[\x1b\x9b\u202e]")


def test_none_reach_a_refusal(cli):
    outcome = cli("batch", f"{NAME}.csv", "--dry-run")
    assert outcome.code == 2 and "[31m" in outcome.err and not CONTROL.search(outcome.err)


def test_none_reach_a_list_or_a_report(cli, tmp_path):
    labels = ["--operator", NAME, "--notes", NAME]
    outcomes = [
        cli("run", "350x190x230", "--port", "sim", "--tape", "none", *labels),
        *(
            cli("runs", *words.split())
            for words in ("list", "show last", "report last --out a.html")
        ),
    ]
    assert [outcome.code for outcome in outcomes] == [0] * 4
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "[31m" in page
    assert not CONTROL.search(page + "".join(outcome.out + outcome.err for outcome in outcomes))
