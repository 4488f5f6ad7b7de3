# R's side of check_formulas.py: the model frame and matrices of each formula.
library(splines)
options(contrasts = c("contr.treatment", "contr.treatment"), warn = -1)
setwd(commandArgs(trailingOnly = TRUE)[1])

data <- read.csv("data.csv", na.strings = "")
data$grade <- factor(data$grade, c("low", "mid", "high", "top"), ordered = TRUE)
data$day <- as.Date(data$day)
data$flag <- as.logical(data$flag)

save <- function(matrix, path) write.table(
  format(matrix, digits = 17), path, quote = FALSE, row.names = FALSE, col.names = FALSE
)

describe <- function(text, stem) {
  frame <- model.frame(as.formula(text), data, na.action = na.omit, drop.unused.levels = TRUE)
  for (name in names(frame)) {  # srperm reads a condition as 1 and 0, and not as two levels.
    if (is.logical(frame[[name]])) frame[[name]] <- as.numeric(frame[[name]])
    if (is.character(frame[[name]])) frame[[name]] <- factor(frame[[name]])
  }
  model <- attr(frame, "terms")
  every_level <- lapply(Filter(is.factor, frame), contrasts, contrasts = FALSE)
  save(model.matrix(model, frame), paste0(stem, ".matrix"))
  save(model.matrix(model, frame, if (length(every_level)) every_level), paste0(stem, ".span"))
  writeLines(as.character(length(labels(model))), paste0(stem, ".terms"))
  save(cbind(as.numeric(rownames(frame)), as.numeric(frame[[1]])), paste0(stem, ".frame"))
}

formulas <- readLines("formulas.txt")
for (i in seq_along(formulas)) try(describe(formulas[i], i - 1), silent = TRUE)
