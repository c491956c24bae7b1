# Writes values.json for test_descriptives.py, from the NHANES extract with made-up weights.
# Run it in this folder; it needs survey, MASS and jsonlite.
suppressMessages(library(survey))
d <- read.csv("../../../abcreport/data/nhanes.csv.gz", na.strings = "")
d$w <- 1 + (seq_len(nrow(d)) %% 7) * d$age / 30
d$education <- factor(d$education)
groups <- c("Never", "Former", "Current")

# Yang and Dalton (2012), written out with the covariance matrix.
share_gap <- function(p, q) {
  p <- p[-1]
  q <- q[-1]
  s <- (diag(p) - outer(p, p) + diag(q) - outer(q, q)) / 2
  sqrt(drop(t(p - q) %*% MASS::ginv(s) %*% (p - q)))
}
mean_gap <- function(a, b) abs(a$mean - b$mean) / sqrt((a$sd^2 + b$sd^2) / 2)
over_pairs <- function(x, f) mean(combn(3, 2, function(i) f(x[[i[1]]], x[[i[2]]])))

plain <- function(keep) {
  x <- d[keep, ]
  list(
    mean = mean(x$sbp, na.rm = TRUE), sd = sd(x$sbp, na.rm = TRUE), missing = sum(is.na(x$sbp)),
    quartiles = unname(quantile(x$bmi, 1:3 / 4, na.rm = TRUE)),
    shares = as.list(prop.table(table(x$education)))
  )
}
weighted <- function(keep) {
  x <- svydesign(~1, weights = ~w, data = d)[keep, ]
  list(
    mean = unname(coef(svymean(~sbp, x, na.rm = TRUE))),
    # With na.rm, this version of svyvar would count the missing rows in its n / (n - 1).
    sd = sqrt(unname(coef(svyvar(~sbp, subset(x, !is.na(sbp)))))), missing = sum(is.na(d$sbp[keep])),
    quartiles = unname(coef(svyquantile(~bmi, x, 1:3 / 4, na.rm = TRUE))),
    shares = as.list(prop.table(svytable(~education, x)))
  )
}
table_one <- function(f) {
  by <- sapply(groups, function(g) f(d$smoking == g), simplify = FALSE)
  list(
    columns = c(list(Overall = f(rep(TRUE, nrow(d)))), by),
    smd_sbp = over_pairs(by, mean_gap),
    smd_education = over_pairs(lapply(by, function(x) unlist(x$shares)), share_gap)
  )
}
values <- list(plain = table_one(plain), survey = table_one(weighted))
jsonlite::write_json(values, "values.json", auto_unbox = TRUE, digits = 12, pretty = TRUE)
