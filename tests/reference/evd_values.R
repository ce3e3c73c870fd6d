# Writes the values that test_evd.py expects. They were made with R 4.2.2 and evd 2.3-6.1:
#     Rscript tests/reference/evd_values.R > tests/reference/evd_values.csv
library(evd)

# The generator of Park and Miller. Its products are exact in doubles, so Python draws the same numbers.
uniforms <- function(n, seed) {
  states <- Reduce(function(state, i) (48271 * state) %% 2147483647, seq_len(n), seed, accumulate = TRUE)
  states[-1] / 2147483647
}

# A max-autoregressive series with the extremal index 1 - memory, on a GEV margin.
storms <- function(n, seed, memory, shape) {
  shocks <- -1 / log(uniforms(n, seed))
  frechet <- Reduce(function(last, shock) max(memory * last, (1 - memory) * shock), shocks, accumulate = TRUE)
  qgev(exp(-1 / frechet), 10, 2, shape)
}

tight <- list(reltol = 1e-15, maxit = 5000)
fine <- function(parameters) c(tight, list(ndeps = rep(1e-4, parameters)))
report <- function(case, values) cat(sprintf("%s,%s,%.10g\n", case, names(values), values), sep = "")
summarise <- function(fit) c(fitted(fit), se = std.errors(fit), nll = deviance(fit) / 2)
covariance <- function(fit) c(covariance = fit$var.cov[[1, 2]])

# Where the deviance, with one parameter held, has risen by the 95% point. confint() only interpolates that.
profile_limits <- function(fit, name, refit) {
  best <- fitted(fit)[[name]]
  rise <- function(value) deviance(refit(value)) - deviance(fit) - qchisq(0.95, 1)
  reach <- std.errors(fit)[[name]]
  c(lower = uniroot(rise, best - c(2.1, 1) * reach, tol = 1e-9)$root,
    upper = uniroot(rise, best + c(1.5, 4.5) * reach, tol = 1e-9)$root)
}

cat("case,name,value\n")

for (shape in c(-0.2, 0, 0.25)) {
  case <- paste("gev", shape)
  x <- qgev(uniforms(80, 20240101), 10, 2, shape)
  report(case, summarise(fgev(x, control = fine(3))))
  fit <- fgev(x, prob = 1 / 50, control = fine(3))
  held <- function(level) {
    # A heavier tail takes up a higher level, and keeps every value possible.
    start <- as.list(fitted(fit)[c("scale", "shape")] + c(0, 0.5 * log(level / fitted(fit)[["quantile"]])))
    fgev(x, start, prob = 1 / 50, quantile = level, std.err = FALSE, method = "Nelder-Mead", control = tight)
  }
  report(case, c(level = fitted(fit)[["quantile"]], se.level = std.errors(fit)[["quantile"]]))
  report(case, profile_limits(fit, "quantile", held))
}

warming <- seq(-1, 1, length.out = 80)
x <- qgev(uniforms(80, 19990707), 10 + 1.5 * warming, 2, 0.1)
fit <- fgev(x, nsloc = data.frame(warming), control = fine(4))
stationary <- fgev(x, control = fine(3))
test <- anova(fit, stationary)
report("trend", c(summarise(fit), ratio = test$Chisq[2], p = test[2, "Pr(>chisq)"]))

for (shape in c(-0.15, 0.2)) {
  case <- paste("gpd", shape)
  x <- qgpd(uniforms(4000, 31415926), 10, 2, shape)
  fit <- fpot(x, 15, control = fine(2))
  report(case, c(summarise(fit), covariance(fit)))
  fit <- fpot(x, 15, npp = 100, mper = 50, control = fine(2))
  held <- function(level) {
    start <- list(shape = fitted(fit)[["shape"]] + 0.1)
    fpot(x, 15, start = start, npp = 100, mper = 50, rlevel = level, std.err = FALSE, control = fine(1))
  }
  report(case, c(exceedances = fit$nhigh, level = fitted(fit)[["rlevel"]], profile_limits(fit, "rlevel", held)))
}

for (memory in c(0.3, 0.7)) {
  x <- storms(6000, 27182818, memory, 0.1)
  theta <- exi(x, 16, r = 0)
  # The run length of Ferro and Segers (2003).
  waits <- diff(which(x > 16))
  run <- sort(waits, decreasing = TRUE)[floor(theta * sum(x > 16)) + 1]
  fit <- fpot(x, 16, cmax = TRUE, r = run, control = fine(2))
  report(paste("peaks", memory), c(summarise(fit), covariance(fit), clusters = fit$nhigh))
  fit <- fpot(x, 16, control = fine(2))
  report(paste("storms", memory), c(summarise(fit), covariance(fit), exceedances = fit$nhigh, theta = theta))
}

x <- uniforms(3000, 16180339)
y <- pmax(x, uniforms(3000, 14142135))^2
pdf(NULL)
found <- chiplot(cbind(x, y), nq = 2, qlim = c(0.9, 0.95), trunc = FALSE)
for (i in 1:2) {
  report(paste("pair", found$quantile[i]), c(chi = found$chi[[i, "chi"]], chibar = found$chibar[[i, "chib"]]))
}
