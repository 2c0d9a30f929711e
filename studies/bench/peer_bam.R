# Prints the processor seconds that mgcv's bam takes for a frequency and a severity, on one thread. Reading the file is left out.
# usage: Rscript peer_bam.R FILE.csv TERMS
suppressPackageStartupMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
policies <- read.csv(arguments[1], stringsAsFactors = TRUE)
with_loss <- subset(policies, claims > 0 & loss > 0)

frequency <- reformulate(c(arguments[2], "offset(log(exposure))"), "claims")
severity <- reformulate(arguments[2], quote(loss / claims))
seconds <- function() {
  spent <- system.time({
    bam(frequency, family = poisson(), data = policies, discrete = TRUE, nthreads = 1)
    bam(severity, family = Gamma("log"), data = with_loss, weights = claims, discrete = TRUE, nthreads = 1)
  })
  spent[["user.self"]] + spent[["sys.self"]]
}
# The first run also loads and compiles R's code.
cat(min(seconds(), seconds()), "\n")
