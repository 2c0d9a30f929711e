# Fits mgcv_agreement.py's model to cells.csv, and writes the estimates to mgcv.csv.
# usage: Rscript mgcv_reference.R ps|tp
suppressPackageStartupMessages(library(mgcv))
basis <- match.arg(commandArgs(trailingOnly = TRUE), c("ps", "tp"))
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
fit <- gam(reformulate(terms, "claims"), poisson, cells, knots = knots, method = "REML")
stopifnot(fit$converged, fit$outer.info$conv == "full convergence")

design <- model.matrix(fit)
# Like a posterior's, this covariance allows for the doubt about the smoothing parameters.
covariance <- vcov(fit, unconditional = TRUE)
effects <- function(smooth, column, centred) {
  own <- smooth$first.para:smooth$last.para
  first <- !duplicated(cells[[column]])
  rows <- design[first, own]
  if (centred) rows <- sweep(rows, 2, colSums(design[, own] * cells$exposure) / sum(cells$exposure))
  data.frame(
    term = column, at = as.character(cells[[column]][first]), mean = drop(rows %*% coef(fit)[own]),
    sd = sqrt(rowSums((rows %*% covariance[own, own]) * rows))
  )
}
invisible(capture.output(components <- gam.vcomp(fit)))
write.csv(rbind(
  effects(fit$smooth[[1]], numbers[1], TRUE),
  effects(fit$smooth[[2]], numbers[2], TRUE),
  effects(fit$smooth[[3]], "vh_make", FALSE),
  data.frame(term = "sd", at = "vh_make", mean = components["s(vh_make)", "std.dev"], sd = NA)
), "mgcv.csv", row.names = FALSE)
