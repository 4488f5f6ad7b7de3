# coin's stratified Monte Carlo test. The argument is a file of three columns of doubles. For each
# number of permutations on standard input, it prints the seconds taken.
suppressMessages(library(coin))
path <- commandArgs(trailingOnly = TRUE)[1]
values <- matrix(readBin(path, "double", file.size(path) / 8), ncol = 3)
data <- data.frame(y = values[, 1], X = values[, 2], strata = factor(values[, 3]))
if (all(data$X %in% 0:1)) data$X <- factor(data$X)
input <- file("stdin", "r")
while (length(size <- readLines(input, 1))) {
  reference <- approximate(nresample = as.integer(size))
  time <- system.time(pvalue(independence_test(y ~ X | strata, data, distribution = reference)))
  cat(time[["elapsed"]], "\n")
  flush(stdout())
}
