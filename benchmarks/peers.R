# Time one R peer, and save its result for comparison.
# Usage: Rscript peers.R STEP INPUT OUTPUT N_FEATURES N_SAMPLES
# Prints the seconds, or "absent PACKAGE".
args <- commandArgs(trailingOnly = TRUE)
x <- matrix(readBin(args[2], "double", as.integer(args[4]) * as.integer(args[5])), ncol = as.integer(args[5]))
x[is.nan(x)] <- NA
linear <- 2^x

moderated_t <- function() {
  group <- factor(seq_len(ncol(x)) > ncol(x) / 2)
  limma::eBayes(limma::lmFit(x, model.matrix(~group)))$t[, 2]
}
pairwise <- function() {
  data(enriched.rd, non.enriched.rd, package = "phosphonormalizer")
  phosphonormalizer::normalizePhospho(
    enriched.rd, non.enriched.rd,
    samplesCols = data.frame(enriched = 3:17, non.enriched = 3:17),
    modseqCols = data.frame(enriched = 1:2, non.enriched = 1:2),
    techRep = factor(rep(1:5, each = 3))
  )
  0
}
steps <- list(
  median = list("limma", function() limma::normalizeMedianValues(linear)),
  quantile = list("limma", function() limma::normalizeQuantiles(x)),
  loess = list("limma", function() limma::normalizeCyclicLoess(x, method = "fast")),
  vsn = list("vsn", function() vsn::justvsn(linear, verbose = FALSE)),
  moderated_t = list("limma", moderated_t),
  knn = list("impute", function() impute::impute.knn(x)$data),
  bpca = list("pcaMethods", function() {
    pcaMethods::completeObs(pcaMethods::pca(x, method = "bpca", nPcs = ncol(x) - 1, verbose = FALSE))
  }),
  pairwise = list("phosphonormalizer", pairwise)
)

step <- steps[[args[1]]]
if (!suppressMessages(requireNamespace(step[[1]], quietly = TRUE))) {
  cat("absent", step[[1]], "\n")
  quit()
}
seconds <- c()
while (length(seconds) < 5 && sum(seconds) < 6) {
  capture.output(took <- system.time(result <- suppressWarnings(step[[2]]()))[["elapsed"]])
  seconds <- c(seconds, took)
}
writeBin(ifelse(is.na(result), NaN, result)[TRUE], args[3])
cat(min(seconds), "\n")
