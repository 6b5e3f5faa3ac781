# A stochastic SIR epidemic with vaccination, in base R.
# Usage: Rscript model.R SCENARIO.csv RESULT.csv SEED

arguments <- commandArgs(trailingOnly = TRUE)
scenario <- read.csv(arguments[1])
set.seed(as.integer(arguments[3]))

people <- 20000
beta <- 0.3
gamma <- 1 / 7

days <- nrow(scenario)
infectious <- cum_infections <- numeric(days)
infectious[1] <- cum_infections[1] <- 100
susceptible <- people - infectious[1]

for (k in seq_len(days - 1)) {
  force <- beta * (1 - scenario$distancing[k]) * infectious[k] / people
  infected <- rbinom(1, susceptible, 1 - exp(-force))
  vaccinated <- rbinom(1, susceptible - infected, scenario$vaccination[k])
  susceptible <- susceptible - infected - vaccinated
  infectious[k + 1] <- infectious[k] + infected - rbinom(1, infectious[k], gamma)
  cum_infections[k + 1] <- cum_infections[k] + infected
}

result <- data.frame(time = scenario$time, infectious, cum_infections)
write.csv(result, arguments[2], row.names = FALSE)
