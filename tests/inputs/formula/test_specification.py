"""The terms that a formula's text stands for, and the text that is refused."""

import pytest

from srperm.inputs.formula.specification import find_terms, parse


def labels(terms):
    return " + ".join(term.label for term in terms)


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("a * b", "a + b + a:b"),
        ("a + b:c * d", "a + b:c + d + b:c:d"),
        ("(a + b) / c", "a + b + a:b:c"),
        ("a + b %in% a", "a + b:a"),
        ("(a + b + c)^2 - a:b", "a + a:c + b + b:c + c"),
        ("a:b + b:a + a:a", "a:b + a"),
        ("a + a^2 + log(b)**2", "a + I(a ** 2) + I(log(b) ** 2)"),
        ("log(abs(w))^2 + a^(1/3) + a^-1", "I(log(abs(w)) ** 2) + I(a ** (1 / 3)) + I(a ** (-1))"),
        ("(t == 1) + (a > 0):b + !c", "I(t == 1) + I(a > 0):b + I(!c)"),
        ("(a %in% c(1, 2))", "I(a %in% c(1, 2))"),
        ("i(g, w) + i(g, v, ref = 2)", "i(g):w + i(g, ref=2):v"),
        ("`a | b ~ c` + I(d == '|~')", "a | b ~ c + I(d == '|~')"),
        ("0 + a + 1", "a"),
        ("a - 1 | f", "a"),
        ("0 + a | f", "a"),
        ("a +\n  b", "a + b"),
        ("2:a + b:0.5", "I(2 * a) + I(b * 0.5)"),
    ],
)
def test_terms(right, expected):
    assert labels(parse(f"y ~ {right}").regressors) == expected


def test_the_parts_and_the_columns_behind_them():
    found = parse("log(y) - y0 ~ C(g, Sum):I(Sum * np) | a^b + c | d ~ np.log(z.1)")
    assert [labels(part) for part in (found.fixed_effects, found.endogenous)] == ["a:b + c", "d"]
    assert found.columns == ("y", "y0", "g", "Sum", "np", "a", "b", "c", "d", "z.1")
    (term,) = found.regressors
    assert [(f.columns, f.column) for f in term.factors] == [(("g",), "g"), (("Sum", "np"), None)]


def test_each_outcome_has_a_formula_that_reads_the_same():
    several = parse("c(a, `b c`, log(d) - e, f + g, h^2, I(~k)) ~ t | s")
    singles = [several.for_outcome(outcome) for outcome in several.outcomes]
    assert [single.text for single in singles[:2]] == ["a ~ t | s", "`b c` ~ t | s"]
    assert len(singles) == 6 and all(parse(single.text) == single for single in singles)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("x", "x"),
        ("g", "C(g)"),
        ("g2:x", "x:g2"),
        ("I(x^2)", "I(x ** 2)"),
        ("x + x^2", "x + I(x ** 2)"),
        ("dose", "I(dose == 1) + I(dose == 2)"),
    ],
)
def test_a_term_is_found_however_it_is_spelt(name, expected):
    terms = parse("y ~ x + x^2 + C(g) + x:g2 + I(dose==1) + I(dose==2)").regressors
    assert labels(find_terms(name, terms)) == expected


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + b ~ t", r"I\(a \+ b\) for the sum, or c\(a, b\)"),
        ("log(a) + b + c ~ t", "one outcome or several"),
        ("y ~ x | g[w]", r"varying slopes such as g\[w\].*i\(g, w\)"),
        ("y ~ x | g[[w]]", r"varying slopes.*i\(g, w\)"),
        ("y ~ x | h + g[v, w]", r"i\(g, v\) \+ i\(g, w\)"),
        ("y ~ x | h^g[w]", "varying slopes"),
        ("y ~ x | i(g, w)", "before the first bar"),
        ("y ~ i(g, i.h)", r"C\(g\):C\(h\)"),
        ("y ~ sw(a, b)", r"sw\(\) is not supported.*several models"),
        ("y ~ x | csw0(a, b)", r"csw0\(\) is not supported"),
        ("sw(a, b) ~ x", r"sw\(\) is not supported"),
        ("y ~ l(x, 1)", "needs a panel"),
        ("y ~ x + offset(z)", "left side"),
        ("y ~ x + (1 | g)", "random effect"),
        ("y ~ .", "name each column"),
        ("y ~ x + 2020", "`2020` in backticks"),
        ("y ~ 2 * x", r"I\(2 \* x\)"),
        ("y ~ (x + z):2", "for arithmetic"),
        ("y ~ x / 100", r"I\(x / 100\)"),
        ("y ~ (x - 1)^2", r"I\(\(x - 1\)\^2\)"),
        ("y ~ (x - z)^2", "for arithmetic"),
        ("y ~ a^b", "only among the fixed effects"),
        ("y ~ x + t == 1", "would take in all of 'x \\+ t'"),
        ("y ~ I(0 < x < 1)", "join two comparisons with &"),
        ("y ~ I(t = 1)", "write == to compare"),
        ("y ~ I(day > 2020-02-15)", "write the date '2020-02-15'"),
        ("y ~ data$x", "name alone"),
        ("y ~ x %o% z", "'%o%' has no meaning at character 7"),
        ("y ~ 0 + g", "removes the intercept"),
        ("y ~ x | 0 | d ~ z - 1", "removes the intercept"),
        ("y ~ I(x == 'a)", "close the quotation"),
        ("y ~ lgo(x)", r"lgo\(\) is not among the functions"),
        ("y ~ np.load('f') + x", "not among the functions"),
        ("y ~ x.to_csv('f')", "'to_csv' is not among"),
        ("y ~ " + "(" * 5000 + "x" + ")" * 5000, "nested too deeply"),
        ("y ~ I(" + " + ".join(["x"] * 5000) + ")", "nests over 200"),
        ("y ~ " + " * ".join(f"x{j}" for j in range(40)), "over 10,000 terms"),
        ("y ~ t + " + "*".join(f"v{j}" for j in range(14)), "over 10,000 terms"),
        ("y ~ " + "+".join("*".join(f"{v}{j}" for j in range(12)) for v in "abc"), "over 10,000"),
        ("y ~ " + "x + " * 10**6, "past the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_what_has_no_meaning_is_quoted_and_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        parse(formula)


def test_a_formula_may_have_thousands_of_terms():
    assert len(parse("y ~ " + " + ".join(f"x{j}" for j in range(3000))).regressors) == 3000
