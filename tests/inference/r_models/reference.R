# Makes the synthetic data and R's values for the Cox, mixed, GEE and pooled models.
#. From here: Rscript reference.R
# It needs survival, lme4, geepack, mice, nnet, mitml, survey, MASS, sandwich and jsonlite.
suppressMessages({
  library(survival); library(lme4); library(geepack); library(mice); library(survey)
})
set.seed(20)

save_csv <- function(frame, name) {
  write.csv(frame, gzfile(name), row.names = FALSE, na = "")
  read.csv(name, stringsAsFactors = TRUE, na.strings = "")
}

# Times are whole months, so that events tie with each other and with entries.
n <- 500
d <- data.frame(
  site = sample(40, n, TRUE, prob = runif(40, 0.2, 1)),
  race = sample(c("A", "B", "C"), n, TRUE, c(0.55, 0.3, 0.15)),
  sex = sample(c("F", "M"), n, TRUE),
  age = round(rnorm(n, 50, 10), 1),
  wave = sample(3, n, TRUE)
)
shared <- rnorm(40, 0, 0.6)[d$site]
signal <- 0.03 * (d$age - 50) * (1 + (d$race == "B")) + 0.5 * (d$race == "C") - 0.3 * (d$sex == "F")
d$start <- sample(0:8, n, TRUE)
wait <- rweibull(n, 1 + 0.5 * (d$sex == "M"), 12 * exp(-signal - shared))
lost <- runif(n, 0, 30)
d$months <- d$start + ceiling(pmin(wait, lost))
d$exact <- round(pmin(wait, lost), 6)
d$died <- as.integer(wait <= lost)
d$y <- round(100 + 5 * (signal + shared + rnorm(n)), 2)
d$sick <- rbinom(n, 1, plogis(signal + shared - 1))
d$years <- round(runif(n, 0.5, 3), 2)
d$visits <- rpois(n, d$years * exp(signal + shared))
d$weight <- round(runif(n, 1, 5), 2)
d$stratum <- (d$site - 1) %/% 4
d <- save_csv(d, "synthetic_cohort.csv.gz")

# The full design of `~ age + race + sex + age:race`, built without the package under test. The
# shares and the mean are those of `all`, under the weights w.
layout <- function(all, w = rep(1, nrow(all))) {
  free <- function(v) { p <- tapply(w, all[[v]], sum); rbind(-p[-1] / p[1], diag(length(p) - 1)) }
  basis <- as.matrix(Matrix::bdiag(1, 1, free("race"), free("sex"), free("race")))
  race <- paste0("race[", levels(all$race), "]")
  rownames(basis) <- c("Intercept", "age", race, "sex[F]", "sex[M]", paste0("age:", race))
  reduce <- function(frame) {
    age <- frame$age - weighted.mean(all$age, w)
    races <- model.matrix(~ 0 + race, frame)
    x <- cbind(1, age, races, model.matrix(~ 0 + sex, frame), age * races) %*% basis
    frame$A <- x[, 2]; frame$R <- x[, 3:4]; frame$S <- x[, 5]; frame$AR <- x[, 6:7]
    frame
  }
  list(basis = basis, reduce = reduce)
}
model <- function(left, more = "") as.formula(paste(left, "~ A + R + S + AR", more), globalenv())
mapped <- function(basis, beta, v) {
  if (length(beta) < ncol(basis)) basis <- basis[-1, -1]
  v <- as.matrix(v)
  list(names = rownames(basis), estimate = drop(basis %*% beta),
       std_error = sqrt(diag(basis %*% v %*% t(basis))))
}
plain <- layout(d)
x <- plain$reduce(d)
x <- x[order(x$site), ]  # geepack takes a cluster to be a run of rows.
out <- list()

tight <- coxph.control(eps = 1e-11)
cox <- function(options, left, more = "", ...) {
  fit <- do.call(coxph, list(model(left, more), quote(x), control = tight, x = TRUE, ...))
  zph <- lapply(c(km = "km", rank = "rank", log = "log", identity = "identity"),
                function(transform) unname(cox.zph(fit, transform)$table[, "chisq"]))
  c(list(outcome = if (grepl("exact", left)) "exact" else "months", options = options, zph = zph,
         log_likelihood = fit$loglik[2]), mapped(plain$basis, coef(fit), vcov(fit)))
}
out$cox <- list(
  untied = cox(list(), "Surv(exact, died)"),
  tied = cox(list(), "Surv(months, died)"),
  robust = cox(list(vcov = "HC0"), "Surv(months, died)", robust = TRUE),
  strata = cox(list(strata = "wave"), "Surv(months, died)", "+ strata(wave)"),
  two_strata = cox(list(strata = c("wave", "sick")), "Surv(months, died)", "+ strata(wave, sick)"),
  entry = cox(list(entry = "start"), "Surv(start, months, died)"),
  cluster = cox(list(cluster = "site"), "Surv(months, died)", "+ cluster(site)"),
  everything = cox(list(strata = "wave", entry = "start", cluster = "site"),
                   "Surv(start, months, died)", "+ strata(wave) + cluster(site)")
)

exact <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
mixed <- lmer(model("y", "+ (1 | site)"), x, control = exact)
out$mixed <- c(mapped(plain$basis, fixef(mixed), vcov(mixed)), list(
  variances = as.data.frame(VarCorr(mixed))$vcov, sites = as.integer(rownames(ranef(mixed)$site)),
  random_effects = ranef(mixed)$site[[1]]))

gee <- function(outcome, options, family, more = "") {
  corstr <- if (options$correlation == "independent") "independence" else "exchangeable"
  fit <- geeglm(model(outcome, more), family, x, id = site, corstr = corstr,
                control = geese.control(epsilon = 1e-12, maxit = 100))
  c(list(outcome = outcome, options = options, alpha = unname(c(fit$geese$alpha, 0)[1]),
         dispersion = unname(fit$geese$gamma)), mapped(plain$basis, coef(fit), fit$geese$vbeta))
}
for (correlation in c("independent", "exchangeable")) {
  with <- function(...) list(correlation = correlation, ...)
  cases <- list(
    gaussian = gee("y", with(), gaussian()),
    logistic = gee("sick", with(family = "binomial"), binomial()),
    probit = gee("sick", with(family = "binomial", link = "probit"), binomial("probit")),
    modified_poisson = gee("sick", with(family = "poisson"), poisson()),
    rates = gee("visits", with(family = "poisson", person_time = "years"), poisson(),
                "+ offset(log(years))")
  )
  out$gee <- c(out$gee, setNames(cases, paste0(names(cases), "_", correlation)))
}

holes <- d
for (name in c("age", "race", "y")) holes[sample(n, 90), name] <- NA
long <- complete(mice(holes, m = 5, printFlag = FALSE, seed = 1), "long", include = TRUE)
long <- save_csv(long, "synthetic_imputations.csv.gz")
filled <- long[long$.imp > 0, ]

# mice pools each full coefficient through pool.scalar, and mitml gives the D1 test.
pooled <- function(outcome, options, fitter, w = rep(1, nrow(filled)), dfcom = NULL, cov = vcov) {
  shared <- layout(filled, w)
  fits <- lapply(split(filled, filled$.imp), function(frame) fitter(shared$reduce(frame)))
  beta <- function(fit) if (inherits(fit, "merMod")) fixef(fit) else coef(fit)
  each <- lapply(fits, function(fit) mapped(shared$basis, beta(fit), cov(fit)))
  if (is.null(dfcom)) dfcom <- mice:::get.dfcom(as.mira(fits))
  rows <- lapply(seq_along(each[[1]]$names), function(j) pool.scalar(
    sapply(each, function(e) e$estimate[j]), sapply(each, function(e) e$std_error[j]^2),
    n = dfcom + 1, k = 1))
  column <- function(name) unname(sapply(rows, `[[`, name))
  joint <- function(term) {
    names <- paste0("b", seq_along(beta(fits[[1]])))
    qhat <- lapply(fits, function(fit) setNames(beta(fit), names))
    uhat <- lapply(fits, function(fit) unname(as.matrix(cov(fit))))
    chosen <- names[names(beta(fits[[1]])) %in% paste0(term, 1:2)]
    test <- mitml::testConstraints(qhat = qhat, uhat = uhat, constraints = chosen, df.com = dfcom)
    as.list(test$test[1, c("F.value", "df2", "P(>F)")])
  }
  list(outcome = outcome, options = options, names = each[[1]]$names, estimate = column("qbar"),
       std_error = sqrt(column("t")), df = column("df"), fmi = column("fmi"),
       joint = list(race = joint("R"), `age:race` = joint("AR")))
}
strict <- glm.control(epsilon = 1e-14, maxit = 100)
general <- function(outcome, family, more = "") {
  function(x) glm(model(outcome, more), family, x, control = strict)
}
out$imputed <- list(
  linear = pooled("y", list(), function(x) lm(model("y"), x)),
  robust = pooled("y", list(vcov = "HC3"), function(x) lm(model("y"), x), cov = sandwich::vcovHC),
  logistic = pooled("sick", list(family = "binomial"), general("sick", binomial())),
  poisson = pooled("visits", list(family = "poisson", person_time = "years"),
                   general("visits", poisson(), "+ offset(log(years))")),
  quasipoisson = pooled("visits", list(family = "quasipoisson"), general("visits", quasipoisson())),
  gamma = pooled("y", list(family = "gamma"), general("y", Gamma("log"))),
  negative_binomial = pooled("visits", list(family = "negative_binomial"), function(x)
    MASS::glm.nb(model("visits"), x, control = glm.control(epsilon = 1e-11, maxit = 100))),
  survey = pooled("y", list(survey = list(weights = "weight", strata = "stratum", psu = "site")),
    function(x) svyglm(model("y"), svydesign(~site, strata = ~stratum, weights = ~weight, data = x)),
    w = filled$weight, dfcom = length(unique(d$site)) - length(unique(d$stratum))),
  cox = pooled("months", list(model = "cox", event = "died", entry = "start"),
    function(x) coxph(model("Surv(start, months, died)"), x, control = tight)),
  mixed = pooled("y", list(model = "mixed", groups = "site"),
    function(x) lmer(model("y", "+ (1 | site)"), x, control = exact), dfcom = n - 7)
)

# mice from end to end, under the one coding that it has.
fits <- lapply(split(filled, filled$.imp), function(frame) lm(y ~ age * race + sex, frame))
whole <- pool(as.mira(fits))
out$mice <- c(whole$pooled[c("estimate", "fmi", "df")], summary(whole)[c("std.error", "p.value")],
              r_squared = pool.r.squared(whole)[1, "est"])

out$source <- paste(c(R.version.string, sapply(
  c("survival", "lme4", "geepack", "mice", "mitml", "survey"),
  function(name) paste(name, packageVersion(name)))), collapse = ", ")
jsonlite::write_json(out, "reference.json", auto_unbox = TRUE, digits = 12, pretty = TRUE)
