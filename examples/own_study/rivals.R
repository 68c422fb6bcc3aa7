library(mclust)

# A Gaussian mixture with a uniform component for noise, which mclust labels 0.
fit_mclust <- function(x, G) {
  distance <- mahalanobis(x, colMeans(x), cov(x))
  noise <- distance > quantile(distance, 0.9)
  fit <- Mclust(x, G, "VVV", initialization = list(noise = noise), verbose = FALSE)
  list(labels = fit$classification, means = t(fit$parameters$mean))
}
