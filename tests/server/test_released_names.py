"""What an earlier release's manual showed keeps working. tests/test_moved.py imports every released name."""


def test_the_sample_is_where_the_manual_showed():
    from digitline_server.app import SAMPLE

    assert SAMPLE.read_bytes().startswith(b"RIFF")


def test_an_old_name_is_the_same_module_and_not_a_copy():
    from digitline_server import metrics
    from digitline_server.monitoring import metrics as moved

    assert metrics is moved
