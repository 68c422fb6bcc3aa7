library(mclust)

# A Gaussian mixture with a uniform component for noise, which mclust labels 0.
fit_mclust <- function(x, G) {
  distance <- mahalanobis(x, colMeans(x), cov(x))
  noise <- distance > quantile(distance, 0.9)
  Mclust(x, G, "VVV", initialization = list(noise = noise), verbose = FALSE)$classification
}
