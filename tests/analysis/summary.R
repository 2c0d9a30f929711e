# Prints the summary that `posterior` makes of draws.csv.
draws <- posterior::as_draws_df(read.csv("draws.csv", check.names = FALSE))
stopifnot(posterior::nchains(draws) == 4)
summary <- posterior::summarise_draws(draws, mean = mean, r_hat = posterior::rhat)
write.csv(lapply(summary, as.vector), row.names = FALSE)
