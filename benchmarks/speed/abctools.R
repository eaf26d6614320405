# Prints the seconds that abctools takes for a workload, or nothing if it is not installed.
# Usage: Rscript abctools.R FILE ROWS PARAMETERS SUMMARIES K SAMPLED
# FILE holds doubles: the parameters and the summaries by column, the observation, and the accepted rows.
# With SAMPLED = 0 it times recalibrationABC; otherwise cov.pi on that many accepted rows, scaled to K.
if (!suppressMessages(requireNamespace("abctools", quietly = TRUE))) quit()
suppressMessages(library(abctools))
arguments <- commandArgs(trailingOnly = TRUE)
sizes <- setNames(as.list(as.numeric(arguments[-1])), c("rows", "d", "q", "k", "sampled"))
input <- file(arguments[1], "rb")
read_frame <- function(columns, prefix) {
  values <- matrix(readBin(input, "double", sizes$rows * columns), ncol = columns)
  setNames(as.data.frame(values), paste0(prefix, seq_len(columns)))
}
parameters <- read_frame(sizes$d, "theta")
summaries <- read_frame(sizes$q, "s")
observed <- setNames(readBin(input, "double", sizes$q), names(summaries))
accepted <- readBin(input, "double", sizes$k)
tol <- sizes$k / sizes$rows

seconds <- function(work) system.time(suppressWarnings(capture.output(force(work))))[["elapsed"]]
if (sizes$sampled == 0) {
  cat(seconds(invisible(recalibrationABC(observed, parameters, summaries, tol = tol, method = "loclinear"))), "\n")
} else {
  tests <- accepted[seq_len(sizes$sampled)]
  cat(seconds(invisible(cov.pi(parameters, summaries, testsets = tests, tol = tol, method = "loclinear",
                               hcorr = FALSE))) * sizes$k / sizes$sampled, "\n")
}
