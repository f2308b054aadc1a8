# The onset model with shape 1, as a hidden Markov model in msm. test_likelihood.py keeps its output.
# Usage, in this folder: Rscript msm.R
library(msm)
visits <- read.csv("synthetic_msm.csv")

# Everyone is free of disease at the origin: a negative biopsy at age 50 says so.
origins <- transform(visits[!duplicated(visits$id), ], age = 50, psa = NA, dre = NA, biopsy = 0)
visits <- rbind(origins, visits)
visits <- visits[order(visits$id, visits$age), ]
visits <- visits[rowSums(!is.na(visits[c("psa", "dre", "biopsy")])) > 0, ]
visits$results <- as.matrix(visits[c("psa", "dre", "biopsy")])

# msm cannot take chances of exactly 0 and 1, so the biopsy errs once in 1e15.
model <- function(fixedpars) {
  msm(results ~ age, subject = id, data = visits, qmatrix = rbind(c(0, 1 / 30), c(0, 0)),
      covariates = ~ black + family_history, center = FALSE,
      covinits = list(black = log(1.5), family_history = log(2)), initprobs = c(1, 0),
      hmodel = list(hmmMV(hmmBinom(1, 0.04), hmmBinom(1, 0.02), hmmBinom(1, 1e-15)),
                    hmmMV(hmmBinom(1, 0.7), hmmBinom(1, 0.5), hmmBinom(1, 1 - 1e-15))),
      fixedpars = fixedpars, control = list(reltol = 1e-14, maxit = 2000))
}
options(digits = 12)
print(packageVersion("msm"))
cat("log likelihood at the starting values:", -model(TRUE)$minus2loglik / 2, "\n")
best <- model(c(6, 9))  # the biopsy stays perfect
cat("largest log likelihood:", -best$minus2loglik / 2, "\n")
cat("scale:", 1 / best$estimates.t[1], " hazard ratios:", exp(best$estimates[2:3]), "\n")
cat("chances of a positive result:", best$hmodel$pars[c(2, 4, 8, 10)], "\n")
