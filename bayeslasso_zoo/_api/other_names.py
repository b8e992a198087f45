"""What to tell a user who asks for a family by its name in R, statsmodels or glmnet."""

import re

_NOT_OFFERED = (
    "gamma|inversegaussian|tweedie|quasi|quasibinomial|beta|betabinomial|multinomial|mnlogit|mlogit|"
    "categorical|softmax|cloglog|weibull|exponential|lognormal|aft|survreg|tobit|mgaussian|mvnormal|"
    "zeroinflatedpoisson|zeroinflatednegbinomial|hurdlepoisson|hurdlenegbinomial"
)
_ADVICE = {
    "binomial|bernoulli|binary": (
        "for a response with two values use 'logit', or 'probit' for that link; counts out of several "
        "trials are written cbind(successes, failures) ~ ..."
    ),
    "logistic|binomiallogit|binomiallinklogit": "that model is named 'logit' here",
    "binomialprobit|binomiallinkprobit": "that model is named 'probit' here",
    "normal|linear|ols|lm": "that model is named 'gaussian' here",
    "coxph|phreg|proportionalhazards": "that model is named 'cox' here",
    "multinomialprobit|mnp|mnprobit": "that model is 'rank-probit' with one column of first choices",
    "poisson|poissonlog|poissonlinklog|count|counts": "that model is named 'poisson' here",
    "negativebinomial|negbin|negbinomial|nb|nbinom|glmnb": ("that model is named 'negative-binomial' here"),
    "quasipoisson": "for counts that vary more than a Poisson's, use 'negative-binomial'",
    "student|studentt|t|tlinearmodel": "that model is named 'student' here",
    "robust|huber|rlm": "for errors with outliers, use 'student'",
    "quantreg|rq|asymlaplace|laplace|lad|median": (
        "that model is named 'quantile' here, and families.Quantile(q=...) sets the quantile"
    ),
    "cumulative|polr|clm|orderedmodel|ordered|orderedlogit|ologit|proportionalodds": (
        "that model is named 'ordinal' here"
    ),
    "orderedprobit|oprobit": "that model is families.Ordinal(link='probit') here",
    "ising": "that model is named 'multivariate-bernoulli' here",
    _NOT_OFFERED: "that model is not offered",
}


def advice_on(family: object) -> str | None:
    """For a name, or for another library's class or instance."""
    if not isinstance(family, str):
        family = (family if isinstance(family, type) else type(family)).__name__
    plain = re.sub("[^a-z]", "", family.casefold())
    return next((advice for names, advice in _ADVICE.items() if plain in names.split("|")), None)
