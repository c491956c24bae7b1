# Writes synthetic.csv and values.json, the expected values of test_against_r.py.
# Run from this folder:  Rscript make_values.R
# The models use R's own treatment coding on uncentred columns, which abcreport matches with
# coding="reference" and center=False.
suppressMessages({
  library(sandwich); library(survey); library(MASS); library(splines); library(jsonlite)
})
set.seed(20240801)
n <- 400
d <- data.frame(
  g = sample(c("a", "b", "c"), n, TRUE, c(.5, .3, .2)), s = sample(c("f", "m"), n, TRUE),
  x = round(runif(n, -1, 1), 3), u = round(rexp(n) + .1, 3), time = round(runif(n, .5, 3), 2),
  w = round(runif(n, .5, 3), 2), f = sample(1:4, n, TRUE), site = sample(1:25, n, TRUE),
  stratum = sample(1:8, n, TRUE), psu = sample(1:3, n, TRUE)
)
eta <- with(d, .3 * x + .3 * (g == "b") - .2 * (s == "m") + .2 * x * (g == "c"))
d$y <- round(3 + eta + rnorm(n) * (.5 + .3 * (d$g == "b")), 3)
d$d <- rbinom(n, 1, .3 * exp(eta))
d$k <- rnbinom(n, mu = d$time * exp(.5 + eta), size = 3)
d$p <- round(rgamma(n, 4, 4 / exp(eta)) + .001, 3)
d$logtime <- round(log(d$time), 4)
write.csv(d, "synthetic.csv", row.names = FALSE)

long <- d[rep(seq_len(n), d$f), ]
tight <- glm.control(1e-15, 500)
cases <- list()
keep <- function(id, model, vcov = stats::vcov(model), ...) {
  cases[[id]] <<- list(estimate = as.list(coef(model)), std_error = as.list(sqrt(diag(vcov))), ...)
}
keep_all <- function(id, model, ...) {
  keep(id, model, p_value = as.list(coef(summary(model))[, 4]), deviance = deviance(model),
       log_likelihood = as.numeric(logLik(model)), aic = AIC(model), ...)
}
# Fitted twice, so that the working weights which R stores belong to the final coefficients.
fit <- function(formula, family, data = d, w = NULL, start = NULL) {
  data$.w <- if (is.null(w)) 1 else w
  first <- suppressWarnings(glm(formula, family, data, weights = .w, start = start, control = tight))
  suppressWarnings(glm(formula, family, data, weights = .w, start = coef(first), control = tight))
}
on <- function(outcome, extra = "") as.formula(paste(outcome, "~ x * g + s", extra))
flat <- function(value) c(value, rep(0, 6))
per_time <- "+ offset(log(time))"

for (link in c("logit", "probit", "cloglog")) keep_all(link, fit(on("d"), binomial(link)))
keep_all("log-binomial", fit(on("d"), binomial("log"), start = flat(-1)))
keep_all("identity-binomial", fit(on("d"), binomial("identity"), start = flat(.3)))
keep_all("poisson", fit(on("k"), poisson))
keep_all("identity-poisson", fit(on("k"), poisson("identity"), start = flat(3)))
keep_all("person-time", fit(on("k", per_time), poisson))
keep_all("binary-person-time", fit(on("d", per_time), poisson))
keep_all("offset", fit(on("k", "+ offset(logtime)"), poisson))
keep_all("logit-offset", fit(on("d", "+ offset(logtime)"), binomial))
keep_all("quasipoisson", fit(on("k", per_time), quasipoisson))
for (link in c("log", "inverse")) keep_all(paste0("gamma-", link), fit(on("p"), Gamma(link)))
keep_all("gamma-identity", fit(on("p"), Gamma("identity"), start = flat(1)))
keep_all("gaussian-log", fit(on("y"), gaussian("log"), start = flat(1)))
nb <- glm.nb(on("k", per_time), d, control = glm.control(1e-12, 200))
keep_all("negative-binomial", nb, theta = nb$theta)
keep("negative-binomial-hc0", nb, vcovHC(nb, "HC0"))
nb <- glm.nb(on("k", per_time), long, control = glm.control(1e-12, 200))
keep_all("negative-binomial-freq", nb, theta = nb$theta)

linear <- lm(on("y"), d)
weighted <- lm(on("y"), d, weights = w)
repeated <- lm(on("y"), long)
for (id in c("linear", "weighted", "repeated")) {
  model <- get(id)
  keep_all(id, model, r_squared = summary(model)$r.squared,
           adj_r_squared = summary(model)$adj.r.squared, sigma = sigma(model))
  for (type in paste0("HC", 0:3)) keep(paste0(id, "-", type), model, vcovHC(model, type))
  keep(paste0(id, "-cluster"), model, vcovCL(model, if (id == "repeated") long$site else d$site))
}
keep_all("linear-offset", lm(on("y", "+ offset(logtime)"), d))
keep_all("gamma-weighted", fit(on("p"), Gamma("log"), w = d$w))
keep_all("poisson-weighted", fit(on("k"), poisson, w = d$w))
keep_all("logit-freq", fit(on("d"), binomial, long))
keep_all("quasipoisson-freq", fit(on("k"), quasipoisson, long))
for (type in paste0("HC", 0:3)) {
  model <- fit(on("d"), binomial("probit"))
  keep(paste0("probit-", type), model, vcovHC(model, type))
}
model <- fit(on("p"), Gamma("log"), w = d$w)
keep("gamma-weighted-HC3", model, vcovHC(model, "HC3"))
keep("gamma-weighted-cluster", model, vcovCL(model, d$site))
model <- fit(on("d"), binomial)
keep("logit-cluster", model, vcovCL(model, d$site))
keep("logit-cluster-HC1", model, vcovCL(model, d$site, type = "HC1"))
model <- fit(on("d"), poisson, long)
keep("modified-poisson-freq", model, vcovHC(model, "HC0"))

designs <- list(
  full = svydesign(~psu, strata = ~stratum, weights = ~w, data = d, nest = TRUE),
  psu = svydesign(~site, weights = ~w, data = d),
  strata = svydesign(~1, strata = ~stratum, weights = ~w, data = d),
  weights = svydesign(~1, weights = ~w, data = d)
)
for (id in names(designs)) for (domain in c("", "-domain")) {
  design <- designs[[id]]
  if (nzchar(domain)) design <- subset(design, u > .5 & site > 3 & !(stratum == 2 & psu == 1))
  keep(paste0("survey-", id, domain), svyglm(on("y"), design), df_tests = degf(design))
}
keep("survey-poisson", svyglm(on("k", per_time), designs$full, family = quasipoisson, control = tight))
keep("survey-gamma", svyglm(on("p"), designs$full, family = Gamma("log"), control = tight))

bases <- list()
new <- data.frame(u = c(.05, 1, 2.5, 9))
for (term in c("poly(u, 3)", "poly(u, 2, raw=TRUE)", "ns(u, df=4)", "ns(u, knots=c(1, 2))",
               "bs(u, df=5)", "bs(u, degree=2, knots=c(1, 2))")) {
  model <- lm(paste("y ~", term), d)
  bases[[term]] <- list(estimate = unname(coef(model)),
                        predicted = unname(suppressWarnings(predict(model, new))))
}
nested <- anova(lm(y ~ x + g + s, d), lm(y ~ (x + s) * g, d))
write_json(list(fits = cases, bases = bases, nested = list(F = nested$F[2], p = nested$`Pr(>F)`[2])),
           "values.json", auto_unbox = TRUE, digits = I(12))
