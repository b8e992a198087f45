"""A prior's or a family's parameters on the command line."""

import pytest

from bayeslasso_zoo import families, priors
from bayeslasso_zoo._cli._shared import with_parameters


@pytest.mark.parametrize(
    ("text", "module", "expected"),
    [
        ("lasso", priors, "lasso"),
        ("elastic-net()", priors, priors.ElasticNet()),
        ("lasso(lam_prior=(2, 0.5))", priors, priors.Lasso(lam_prior=(2, 0.5))),
        ("quantile(q=0.9)", families, families.Quantile(q=0.9)),
        (
            "ordinal(link=probit, levels=[low, 'so so'])",
            families,
            families.Ordinal(link="probit", levels=["low", "so so"]),
        ),
    ],
)
def test_they_are_read(text, module, expected):
    assert with_parameters("--flag", text, module) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"lasso({rest}", "cannot read --prior")
            for rest in ("2)", "lam=2", "lam=1, lam=2)", "lam=abs(2))")
        ),
        ("lasso(lamb=2)", "lamb"),
        ("lasso(lam=-1)", "lam must be a positive number"),
        ("laso(lam=1)", "did you mean 'lasso'"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        with_parameters("--prior", text, priors)
