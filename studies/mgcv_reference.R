# Fits mgcv_agreement.py's model to cells.csv, and writes the estimates to mgcv.csv.
# usage: Rscript mgcv_reference.R ps|tp MEAN_SCALE
suppressPackageStartupMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
basis <- match.arg(arguments[1], c("ps", "tp"))
mean_scale <- as.numeric(arguments[2])
cells <- read.csv("cells.csv", stringsAsFactors = TRUE)
numbers <- c("drv_age1", "vh_age")

if (basis == "ps") {
  smooths <- sprintf('s(%s_position, bs = "ps", k = 14, m = c(2, 2))', numbers)
  # Eleven equal pieces from 0 to 1, and three more on either side.
  knots <- setNames(rep(list((-3:14) / 11), 2), paste0(numbers, "_position"))
} else {
  smooths <- sprintf("s(%s)", numbers)
  knots <- NULL
}
terms <- c(smooths, 's(vh_make, bs = "re")', "pol_coverage", "offset(log(exposure))")
model <- gam(reformulate(terms, "claims"), poisson, cells, knots = knots, fit = FALSE)
fit <- gam(G = model, method = "REML")
stopifnot(fit$converged, fit$outer.info$conv == "full convergence")
design <- model.matrix(fit)

# The default covariance allows, to first order, for the doubt about the smoothing parameters.
effects <- function(fit, index, column, covariance = vcov(fit, unconditional = TRUE)) {
  own <- fit$smooth[[index]]$first.para:fit$smooth[[index]]$last.para
  first <- !duplicated(cells[[column]])
  rows <- design[first, own]
  if (column %in% numbers) {
    rows <- sweep(rows, 2, colSums(design[, own] * cells$exposure) / sum(cells$exposure))
  }
  data.frame(
    term = column, at = as.character(cells[[column]][first]), mean = drop(rows %*% coef(fit)[own]),
    sd = sqrt(rowSums((rows %*% covariance[own, own]) * rows))
  )
}

# mgcv divides each penalty by `S.scale` before it applies the smoothing parameter.
level_sd <- sqrt(fit$smooth[[3]]$S.scale / fit$sp[["s(vh_make)"]])

# tweedfield's sd of a smooth: the prior's root mean square, over the rows, of what a line leaves.
bend_sd <- function(index, sp) {
  smooth <- fit$smooth[[index]]
  penalty <- eigen(smooth$S[[1]], symmetric = TRUE)
  columns <- design[, smooth$first.para:smooth$last.para] %*% penalty$vectors
  bent <- seq_len(smooth$rank)
  bends <- lm.wfit(cbind(1, columns[, -bent]), columns[, bent], cells$exposure)$residuals
  sqrt(weighted.mean(drop(bends^2 %*% (1 / penalty$values[bent])), cells$exposure) / sp)
}

# The three terms' sds are exponential, and their shared mean is exponential too.
prior <- function(sds) {
  given <- function(scale) scale^-3 * exp(-sum(sds) / scale) * dexp(scale, 1 / mean_scale)
  integrate(given, 0, Inf, abs.tol = 0)$value
}

# mgcv's allowance vanishes where REML makes a smooth straight, as it does the driver's age. So mgcv's
# fits on a grid of that smoothing parameter are also averaged, by their marginal likelihoods and
# that prior. The other two variances stay at REML's values.
averaged <- function() {
  grid <- fit$sp[[2]] * 5^(-4:7)
  fits <- lapply(grid, function(sp) {
    fixed <- gam(G = model, method = "REML", sp = c(sp, fit$sp[-1]), start = coef(fit))
    c(effects(fixed, 1, numbers[1], vcov(fixed)), score = unname(fixed$gcv.ubre))
  })
  scores <- sapply(fits, `[[`, "score")
  sds <- bend_sd(1, grid)
  others <- c(bend_sd(2, fit$sp[[2]]), level_sd)
  priors <- sapply(sds, function(sd) sd * prior(c(sd, others)))
  weights <- proportions(exp(min(scores) - scores) * priors)
  stopifnot(weights[c(1, length(grid))] < 0.05)
  means <- sapply(fits, `[[`, "mean")
  mean <- drop(means %*% weights)
  variance <- drop((sapply(fits, `[[`, "sd")^2 + (means - mean)^2) %*% weights)
  data.frame(term = "averaged", at = fits[[1]]$at, mean = mean, sd = sqrt(variance))
}

write.csv(rbind(
  effects(fit, 1, numbers[1]),
  effects(fit, 2, numbers[2]),
  effects(fit, 3, "vh_make"),
  averaged(),
  data.frame(term = "sd", at = "vh_make", mean = level_sd, sd = NA),
  data.frame(term = "freedom", at = numbers[1], mean = summary(fit, re.test = FALSE)$edf[1], sd = NA)
), "mgcv.csv", row.names = FALSE)
