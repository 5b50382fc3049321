from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import eegedge
from eegedge.data.event_names import class_of_event, events_option, marker_groups, parse_events
from eegedge.data.simulate import simulated_recording


def test_commas_belong_to_markers_only_where_the_plain_reading_fails():
    assert parse_events("mi,2,0,4.0=left,mi,2,1,4.0=right,rest") == {
        "mi,2,0,4.0": "left", "mi,2,1,4.0": "right", "rest": "rest",
    }  # fmt: skip
    assert parse_events("rest,T1=left") == {"rest": "rest", "T1": "left"}


def test_an_exact_label_wins_over_a_pattern():
    events = parse_events("cue*=any,cue_left=left,a[1]=one")
    assert [class_of_event(label, events) for label in ("cue_left", "cue_up", "a[1]", "x")] == [
        "left",
        "any",
        "one",
        None,
    ]


def test_markers_whose_pieces_differ_train_and_evaluate():
    plain, markers = simulated_recording(12), {"left": "a,1", "right": "b,2"}
    recording = replace(plain, events=tuple(e._replace(label=markers[e.label]) for e in plain.events))
    run = eegedge.train(recording, events="a,1=left,b,2=right", epochs=1, validation=0.2)
    assert run.metrics["classes"] == ["left", "right"]
    assert eegedge.evaluate(run.path, recording, events=parse_events("a,1=left,b,2=right"))["trials"] == 12


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text('ab ,=[]{}":', max_size=6), st.text('ab ,=[]{}":', min_size=1, max_size=6), st.booleans())
@example("", "[=]", False)
def test_the_printed_option_finds_each_kind(before, between, is_numbered):
    labels = [f"x{before}{n * is_numbered}{between}{('left', 'right')[n % 2]}" for n in range(16)]
    groups = marker_groups(labels)
    assert list(groups.values()) == [8, 8]
    events = parse_events(events_option(list(groups)))
    found = [class_of_event(label, events) for label in labels]
    assert found == found[:2] * 8 and len(set(found) - {None}) == 2


@pytest.mark.parametrize("labels", [["T0", "T1", "T2"], [str(code) for code in range(12)] * 5])
def test_codes_are_not_grouped(labels):
    assert set(marker_groups(labels)) == set(labels)


def test_a_class_from_mnes_epochs_finds_its_brainvision_marker():
    from eegedge.data.event_names import class_of_event

    assert class_of_event("left", {}, ("Comment/right", "Comment/left")) == "Comment/left"
