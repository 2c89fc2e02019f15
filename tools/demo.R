# Predicts diabetes from seven measurements of 532 Pima women.
library(strongnet)

set.seed(1)
cv <- cv.strongnet(type ~ ., data = rbind(MASS::Pima.tr, MASS::Pima.te), family = "binomial")
print(cv)
print(coef(cv))
cat("Largest KKT violation:", max(cv$strongnet.fit$kkt), "\n")

png("strongnet-demo.png", width = 1500, height = 650, res = 140)
par(mfrow = c(1, 2), mar = c(4, 4.5, 2, 1))
plot(cv$strongnet.fit, label = TRUE, standardize = TRUE)
plot(cv)
invisible(dev.off())
cat("Wrote strongnet-demo.png\n")
