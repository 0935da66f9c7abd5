import io
import os
import sys

import pytest

from rig.cli.terminal import prompt


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a pseudo-terminal.")
def test_an_enter_pressed_before_the_question_does_not_answer_it(monkeypatch):
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", 0) as keys, os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        # The only key pressed after the question is Ctrl-D.
        monkeypatch.setattr(prompt, "notice", lambda _: keys.write(b"\x04"))
        keys.write(b"\n")
        prompt.select.select([terminal], [], [], 10)
        with pytest.raises(KeyboardInterrupt):
            prompt.wait_for_enter("Load a carton.")


def answering(monkeypatch, text):
    """Input that comes only after the question."""
    monkeypatch.setattr(prompt, "take_typed_ahead", prompt.TypedAhead)
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))


@pytest.mark.parametrize("text", ["\n", " \r\n", "y\n", "Yes\n", "\uff59\n", "wait\n\n"])
def test_enter_or_yes_goes_on(monkeypatch, text):
    answering(monkeypatch, text)
    prompt.wait_for_enter("Stand clear and press Enter.")
    assert not sys.stdin.read()


@pytest.mark.parametrize("text", ["no\n", "N\n", "q\n", "stop it\n", "\uff4e\n", "不\nno\n"])
def test_no_cancels_and_another_word_starts_nothing(monkeypatch, text):
    answering(monkeypatch, text + "\n")
    with pytest.raises(KeyboardInterrupt):
        prompt.wait_for_enter("Stand clear and press Enter.")
    assert sys.stdin.read() == "\n"


@pytest.mark.parametrize("data", [b"yes\n", b"y \r\n", b"\xef\xbb\xbfyes\r\n"])
def test_yes_through_a_pipe_as_each_shell_sends_it(monkeypatch, data):
    reader, writer = os.pipe()
    os.write(writer, data)
    os.close(writer)
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        ahead = prompt.take_typed_ahead()
    assert ahead.says_yes and ahead.ended and not ahead.says_no


def test_the_null_device_is_nobody(monkeypatch):
    with open(os.devnull) as stdin:  # noqa: PTH123
        monkeypatch.setattr(sys, "stdin", stdin)
        assert not prompt.at_terminal()
        assert prompt.take_typed_ahead() == prompt.TypedAhead(ended=True)
