# limma with duplicateCorrelation, for two groups of subjects in two states each.
# Usage: Rscript designs.R VALUES DESIGN OUTPUT
# The design's `cell` is 1 to 4: the two states of one group, then of the other. Prints the seconds.
args <- commandArgs(trailingOnly = TRUE)
x <- as.matrix(read.delim(args[1], row.names = 1))
design <- read.delim(args[2])
cells <- model.matrix(~ 0 + factor(design$cell))
weights <- cbind(within = c(0, 0, -1, 1), between = c(0, -1, 0, 1), interaction = c(1, -1, -1, 1))
invisible(loadNamespace("limma"))
invisible(loadNamespace("statmod"))
seconds <- system.time(suppressWarnings({
  correlation <- limma::duplicateCorrelation(x, cells, block = design$subject)$consensus.correlation
  fit <- limma::lmFit(x, cells, block = design$subject, correlation = correlation)
  fit <- limma::eBayes(limma::contrasts.fit(fit, weights))
}))[["elapsed"]]
# With missing values contrasts.fit only approximates, and its p-values are too small. So each
# contrast is fitted again as a coefficient.
p_values <- sapply(colnames(weights), function(name) suppressWarnings({
  own <- limma::contrastAsCoef(cells, weights[, name], first = TRUE)$design
  limma::eBayes(limma::lmFit(x, own, block = design$subject, correlation = correlation))$p.value[, 1]
}))
write.table(p_values, args[3], sep = "\t", quote = FALSE, col.names = NA)
cat(seconds, "\n")
