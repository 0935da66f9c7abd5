import base64
from dataclasses import replace
from html.parser import HTMLParser

from rig.runs.store import Event, Labels, Store
from tests.rig.runs.store.made_up import SIMULATOR, perfect_events, plan_for, record

MARKUP = '<script>alert("1")</script> $x^$ &amp; =1+1'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_a_report_stands_alone_and_shows_users_text_as_text(cli, tmp_path):
    plan = plan_for(name=MARKUP)
    record(
        Store(),
        plan,
        events=[*perfect_events(plan), Event(1.0, "fault", "link_lost", MARKUP)],
        labels=Labels(MARKUP, MARKUP, (MARKUP,), MARKUP),
        origin=replace(SIMULATOR, kind="emulator", port=MARKUP, batch=MARKUP),
        status="faulted",
        fault="link_lost",
        message=MARKUP,
    )
    assert cli("runs", "report").code == 0
    page = Page(tmp_path / "run-1.html")

    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    # Operator, notes, tag, outcome, batch, port, message, event, and the rig's name twice.
    assert sum(MARKUP in text for text in page.texts) == 10
    (source,) = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    assert "Run 1, 350×190×230, emulated" in page.texts
    assert any(text.startswith("Emulated:") for text in page.texts)
    assert page.texts[page.texts.index("finger.lp_mm") + 1] == "400.0"
