import pytest
from hypothesis import given
from hypothesis import strategies as st

from xextang import InputError
from xextang.model.formula import parse_formula


def labels(text, angle=True):
    return [":".join(factor.label for factor in term) for term in parse_formula(text, angle=angle)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1", [""]),
        ("0", []),
        ("alt - 1", ["alt"]),
        ("year:lat + alt", ["", "alt", "year:lat"]),
        ("lon * lat", ["", "lon", "lat", "lon:lat"]),
        ("(a + b)**2", ["", "a", "b", "a:b"]),
        ("I(lat**2) + log(alt + 10)", ["", "I(lat**2)", "log(alt + 10)"]),
        ("`sea level` + np.sqrt(`a+b`)", ["", "sea level", "np.sqrt(`a+b`)"]),
        ("q(0.95) + q(0.99) + event:alt", ["", "q(0.95)", "q(0.99)", "event:alt"]),
    ],
)
def test_terms_keep_their_spelling(text, expected):
    assert labels(text) == expected


@pytest.mark.parametrize(
    "code",
    [
        "open({path!r}, 'w')",
        "I(open({path!r}, 'w'))",
        "{{open({path!r}, 'w')}}",
        "np.save({path!r}, alt)",
        "log(alt, out=open({path!r}, 'w'))",
        "C(alt, open({path!r}, 'w'))",
        "I([open({path!r}, 'w') for _ in alt])",
        "I((lambda: open({path!r}, 'w'))())",
        "I(alt.tofile({path!r}))",
    ],
)
def test_code_is_refused_and_not_run(code, tmp_path):
    with pytest.raises(InputError, match="not allowed"):
        parse_formula(code.format(path=str(tmp_path / "made")))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "intercept only"),
        ("speed ~ alt", "terms alone"),
        ("alt +", "misplaced"),
        ("log(alt", "In the formula"),
        ("a | b", "In the formula"),
        (".", "Name each"),
        ("2:alt", r"I\(2 \* alt\)"),
        ("log(alt, 2)", "takes 1"),
        ("log(mu)", "transforms mu"),
        ("I(q(0.99) - q(0.95))", "transforms q"),
        ("mu:event", "one at most"),
        ("q(95)", "between 0 and 1"),
        ("q(alt)", "between 0 and 1"),
        ("(a + b + c)**99", "order 3"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "over 200 terms"),
        ("I(" + "-" * 100 + "alt)", "nested"),
        ("a + " * 600 + "a", "over the limit"),
    ],
)
def test_bad_formulas_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text, angle=True)


def test_gev_terms_belong_to_the_angle():
    with pytest.raises(InputError, match="only in the angle"):
        parse_formula("sigma")


@given(st.lists(st.sampled_from([*"+-*:/()^{}[]`'.,%\\ 012", "a", "b", "mu", "q(", "log(", "C(", "**"])))
def test_any_text_parses_or_is_refused(pieces):
    try:
        terms = parse_formula("".join(pieces), angle=True)
    except InputError as error:
        assert "formula" in str(error)
    else:
        assert [len(term) for term in terms] == sorted(map(len, terms))
