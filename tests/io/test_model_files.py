"""Model files: the stored format, encodings, and files that cannot be read or written."""

import contextlib
import copy
import math
import pickle
from pathlib import Path

import pytest
from scipy import stats

import pollsim as ps
from pollsim.checks import limits
from pollsim.model.distributions import as_distribution
from pollsim.model.system import with_comments
from tests.model.examples import queue

STORED = Path(__file__).parents[1] / "stored"


def test_format_1_in_toml():
    bridge = ps.Geom(0.01, ps.Geometric(2)), ps.Discrete([1, 3], [0.75, 0.25]), 0, ps.Limited(3, True), "Brücke"
    doubled = as_distribution(stats.poisson(0.5, loc=1)).with_mean(3)
    queues = [
        *[ps.Queue(*bridge)] * 2,
        ps.Queue(ps.Poisson(0.02, 4), ps.Empirical([1, 1, 4]), 2, ps.Bernoulli(0.5)),
        ps.Queue(ps.Renewal(50, 2, 7), doubled, 1, ps.Decrementing(2)),
    ]
    model = ps.load(STORED / "model-format-1.toml")
    assert (model, model.load) == (ps.Model(queues, "slotted"), pytest.approx(0.34))


def test_format_1_in_json():
    doubled = as_distribution(stats.truncnorm(0, math.inf)).replace(multiplier=2)
    bursts, batches = ps.Renewal(ps.Hyperexponential(40, 4)), ps.Poisson(0.01, ps.Empirical([1, 1, 4]))
    queues = [
        *[ps.Queue(ps.Poisson(0.02, ps.Geometric(2)), ps.Exponential(1.5), 0.25, ps.Exhaustive(), "Brücke")] * 2,
        ps.Queue(ps.Renewal(ps.Erlang(4, 50), 1, 0.5), ps.Gamma(1, 0.5), ps.Uniform(0.1, 0.3), ps.Gated()),
        ps.Queue(bursts, ps.Lognormal(2, 1.5), ps.Weibull(0.2, 2), ps.Limited(3, True)),
        ps.Queue(batches, ps.Pareto(1, 5), ps.Discrete([0, 1], [0.75, 0.25]), ps.Bernoulli(0.5)),
        ps.Queue(ps.Poisson(0), doubled, 0, ps.Decrementing(2)),
    ]
    model = ps.load(STORED / "model-format-1.json")
    assert (model, model.load) == (ps.Model(queues), pytest.approx(0.21))


@pytest.mark.parametrize("name", ["model-format-1.toml", "model-format-1.json"])
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-32", "\r"), ("utf-16-be", "\n"), ("cp1252", "\r\n")],
)
def test_encodings_line_ends_and_other_suffixes(name, encoding, newline, tmp_path):
    (tmp_path / "model.txt").write_text((STORED / name).read_text("utf-8"), encoding, newline=newline)
    with pytest.warns(ps.SimulationWarning, match="guessed") if encoding == "cp1252" else contextlib.nullcontext():
        assert ps.load(tmp_path / "model.txt") == ps.load(STORED / name)


BAD_FILES = [
    ("a.toml", "name = 'мост'".encode("cp1251"), "name: is in a Windows code page, .* save it as UTF-8"),
    ("a.toml", 'name = "一覧"'.encode("cp932"), "name: is in a Windows code page"),
    ("a.toml", "time = 1".encode("utf-16")[:-1], "is damaged, or is not utf-16 text"),
    ("a.toml", b"PK\3\4\n\0", "line 2 holds a NUL"),
    ("a.toml", b" \n", "is empty"),
    ("a.toml", b"service = 1,5", "near 'service = 1,5'; write decimals with a point"),
    ("a.toml", "time = “slotted”".encode(), "is not valid TOML: .* near 'time = “slotted”'"),
    ("a.json", b'// mine\n{"time": 1}', "is not valid JSON: .* near '// mine'"),
    ("a.toml", b"time = ", "is not valid TOML"),
    ("a.dat", b"rate,service\n1,2", "or in .csv or .xlsx for a model's table of queues"),
    ("a.json", b'{"time": 1, "time": 2}', "the key 'time' is given twice"),
    ("a.json", b"[" * 10**5, "is nested too deeply"),
    ("a.toml", b"a = " + b"[" * 10**5, "is nested too deeply"),
    ("a.toml", b"a" + b".a" * 500 + b" = 1", "is nested too deeply"),
    ("a.toml", b"a" + (b'."' + b"a" * 300 + b'"') * 500 + b" = 1", "is nested too deeply"),
    ("a.toml", b"a = " + b"1" * 10**4, "a number has thousands of digits"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD_FILES, ids=range(len(BAD_FILES)))
def test_a_bad_file_is_named_with_the_cause(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ps.ModelError, match=f"{name}: .*{message}"):
        ps.load(tmp_path / name)


def test_a_huge_file_is_not_parsed(tmp_path):
    with (tmp_path / "a.toml").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(ps.ModelError, match="larger than the limit of 32 MB"):
        ps.load(tmp_path / "a.toml")


@pytest.mark.parametrize("use", [ps.load, ps.Model([queue()]).save])
def test_a_bad_path(use, tmp_path):
    for path in (None, 3, "", "a\0.toml", tmp_path / "\ud800.toml"):
        with pytest.raises(ps.ModelError, match=r"^path: must be the path of a file"):
            use(path)
    with pytest.raises(ps.ModelError, match=r"a.toml: cannot be (read|written): No such file"):
        use(tmp_path / "absent" / "a.toml")


@pytest.mark.parametrize("suffix", [".toml", ".json", ".csv", ".tsv", ".xlsx"])
def test_comments_stand_above_a_model_that_loads_again(suffix, tmp_path):
    openpyxl = pytest.importorskip("openpyxl") if suffix == ".xlsx" else None
    model, path = ps.load(STORED / "model-format-1.toml"), tmp_path / f"a{suffix}"
    comments = ["The unit is min.", 'name,rate;"service\tpolicy\n=1+1\0', *["Rate, 5"] * 200]
    for save in (
        lambda: model.save(path, comments=comments),
        lambda: copy.deepcopy(with_comments(model, comments)).save(path),
    ):
        save()
        assert ps.load(path) == model
        top = openpyxl.load_workbook(path).active["A1"].value if openpyxl else path.read_text("utf-8")[:50]
        assert "The unit is min." in top
        path.unlink()


def test_comments_are_pickled_with_their_model(tmp_path):
    pickle.loads(pickle.dumps(with_comments(ps.Model([queue()]), ["In hours."]))).save(tmp_path / "a.toml")
    assert (tmp_path / "a.toml").read_text().startswith("# In hours.\n")


def test_a_refused_save_leaves_the_old_file(tmp_path):
    (tmp_path / "a.toml").write_text("old")
    with pytest.raises(ps.ModelError, match=r"^queues\[0\].service: <SciPy object Uniform.* holds code"):
        ps.Model([queue(service=stats.Uniform(a=1, b=2))]).save(tmp_path / "a.toml")
    with pytest.raises(ps.ModelError, match=r"must end in \.toml or \.json"):
        ps.Model([queue()]).save(tmp_path / "a.yaml")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_is_replaced_keeps_its_permissions(tmp_path):
    (path := tmp_path / "model.toml").touch(mode=0o600)
    ps.load(STORED / "model-format-1.toml").save(path)
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[queues]\nservice = 1", r"start each queue with \[\[queues\]\]"),
        ("[[queues]]\ntime = 'slotted'", r"queues\[0\].time: holds for the whole model; in TOML, move it above"),
        ("model = 'ring.toml'\n[grid]", "not a model but a study; give it to pollsim sweep"),
        ("format = 1\nwait = 2", "not a model but a stored result; Result.load"),
    ],
)
def test_a_common_slip_gets_its_cure(text, message, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(ps.ModelError, match=message):
        ps.load(tmp_path / "model.toml")
