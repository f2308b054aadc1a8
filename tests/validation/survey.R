# The reference values in test_classical.py: Rscript tests/validation/survey.R
suppressMessages(library(survey))
counts <- data.frame(
  age = rep(c("young", "middle", "old"), each = 6),
  test = rep(c(1, 1, 1, 0, 0, 0), 3),
  disease = rep(c(1, 0, NA), 6),
  count = c(9, 14, 20, 1, 39, 700, 31, 22, 47, 4, 76, 820, 58, 17, 125, 13, 107, 480),
  rate = rep(c(0.5, 0.05, 0.5, 0.1, 0.4, 0.2), each = 3)
)
people <- counts[rep(seq_len(nrow(counts)), counts$count), ]
people <- transform(people, id = seq_along(test), validated = !is.na(disease), one = 1,
                    tp = test * disease, tn = (1 - test) * (1 - disease),
                    well = 1 - disease, negative = 1 - test, cell = interaction(age, test))
designs <- list(
  post_stratified = twophase(id = list(~id, ~id), strata = list(NULL, ~cell),
                             subset = ~validated, data = people),
  weighted = svydesign(id = ~1, probs = ~rate, data = subset(people, validated))
)
ratios <- list(sensitivity = c(~tp, ~disease), specificity = c(~tn, ~well),
               prevalence = c(~disease, ~one), ppv = c(~tp, ~test), npv = c(~tn, ~negative))
cat("survey", format(packageVersion("survey")), "\n")
for (name in names(designs)) for (group in c("", "old")) for (quantity in names(ratios)) {
  design <- if (group == "") designs[[name]] else subset(designs[[name]], age == group)
  r <- svyratio(ratios[[quantity]][[1]], ratios[[quantity]][[2]], design)
  cat(sprintf('("%s", "%s", "%s", %.10f, %.10f),\n', name, group, quantity, coef(r), SE(r)))
}
