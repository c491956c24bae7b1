"""Each library's way from a pandas frame and a formula to a table of estimates and errors.

Every function returns a callable that gives the fitted values, which are computed outside the
timed part and only to check that the libraries agree.
"""

import warnings


def abcreport(formula, data, family, cluster):
    import abcreport as ar

    fit = ar.fit(formula, data, family=family, cluster=cluster)
    fit.tidy()
    return lambda: fit.fittedvalues


def statsmodels(formula, data, family, cluster):
    import statsmodels.formula.api as smf

    errors = {"cov_type": "cluster", "cov_kwds": {"groups": data[cluster]}} if cluster else {}
    if family == "binomial":
        fit = smf.logit(formula, data).fit(disp=0, **errors)
    else:
        fit = smf.ols(formula, data).fit(**errors)
    _ = fit.params, fit.bse, fit.pvalues, fit.conf_int()
    return fit.predict


def pyfixest(formula, data, family, cluster):
    import pyfixest as pf

    options = {"vcov": {"CRV1": cluster} if cluster else "iid", "copy_data": False}
    if family == "binomial":
        fit = pf.feglm(formula, data, family="logit", **options)
    else:
        fit = pf.feols(formula, data, **options)
    fit.tidy()
    return lambda: fit.predict(type="response")


def glum(formula, data, family, cluster):
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(
        formula=formula, family=family, alpha=0, drop_first=True, robust=bool(cluster)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(
            data,
            store_covariance_matrix=True,
            clusters=data[cluster].to_numpy() if cluster else None,
        )
    model.coef_table()
    return lambda: model.predict(data)


LIBRARIES = {function.__name__: function for function in (abcreport, statsmodels, pyfixest, glum)}
