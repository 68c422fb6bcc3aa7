"""The R code behind `RFunction`, and Python values written as R code."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

# This follows a line that defines `job`. With job$shape it fits; without, it lists the packages.
SCRIPT = r"""
# In the C locale R could open no file that has an accent in its path.
if (Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) {
    for (locale in c("C.UTF-8", "en_US.UTF-8")) {
        if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", locale)))) break
    }
}
path <- function(name) file.path(job$folder, name)
note <- function(name, text) {
    cat(enc2utf8(text), file = path(name), sep = "\n", append = TRUE)
}
describe <- function(condition) {
    call <- conditionCall(condition)
    where <- if (is.call(call) && is.name(call[[1]])) as.character(call[[1]]) else "eval"
    text <- gsub("\\s+", " ", trimws(conditionMessage(condition)))
    if (where %in% c("eval", "run", "doTryCatch")) text else sprintf("%s (in %s)", text, where)
}
# Load the packages that a function and its helpers name, so that this is not timed.
seen <- character()
preload <- function(name) {
    seen <<- c(seen, name)
    f <- get0(name, globalenv(), "function", inherits = FALSE)
    if (is.null(f)) return()
    pattern <- "[\\w.]+(?=::)|\\b(library|require|requireNamespace|loadNamespace)\\(\"?\\K[\\w.]+"
    code <- deparse(f)
    for (package in unique(unlist(regmatches(code, gregexpr(pattern, code, perl = TRUE))))) {
        requireNamespace(package, quietly = TRUE)
    }
    for (used in unique(all.names(body(f)))) if (!used %in% seen) preload(used)
}
# Say what is wrong with a function's result, or return "".
fault_of <- function(labels) {
    if (is.atomic(labels) && anyNA(labels)) {
        return(paste("a missing label (NA) for row", which(is.na(labels))[1]))
    }
    if (!is.numeric(labels) || length(labels) != job$shape[1]) {
        return(trimws(utils::capture.output(utils::str(labels))[1]))
    }
    wrong <- which(labels < 0 | labels != round(labels) | is.infinite(labels))
    if (length(wrong)) paste(labels[wrong[1]], "for row", wrong[1]) else ""
}
fit <- function() {
    numbers <- readBin(path("data"), "double", prod(job$shape), endian = "little")
    scope <- list2env(list(x = matrix(numbers, job$shape[1])), parent = globalenv())
    call <- as.call(c(as.name(job$name), quote(x), job$parameters))
    set.seed(job$seed)
    start <- Sys.time()
    labels <- eval(call, scope)
    seconds <- as.numeric(Sys.time() - start, units = "secs")
    if (is.factor(labels)) labels <- utils::type.convert(as.character(labels), as.is = TRUE)
    if (nzchar(fault <- fault_of(labels))) {
        stop(job$name, "(x, ...) must return ", job$shape[1], " labels, with 0 for an outlier ",
             "and clusters from 1 up, but gave ", fault, call. = FALSE)
    }
    writeBin(c(seconds, as.double(labels)), path("result"), endian = "little")
}
run <- function() {
    set.seed(job$seed)
    # source() would stop reading, with only a warning, at a character that the locale lacks.
    code <- readLines(job$file, warn = FALSE, encoding = "UTF-8")
    if (!all(validUTF8(code))) code <- iconv(code, "CP1252", "UTF-8", sub = "?")
    code <- sub("^\ufeff", "", code)
    eval(parse(text = code, srcfile = job$file, encoding = "UTF-8"), globalenv())
    f <- get0(job$name, globalenv(), "function")
    if (is.null(f)) stop(job$file, " defines no function ", job$name, call. = FALSE)
    preload(job$name)
    if (!is.null(job$shape)) return(fit())
    known <- names(formals(args(f)))
    unknown <- if (!"..." %in% known) setdiff(names(job$parameters), known[-1])
    if (!length(known) || length(unknown)) {
        stop("the study calls ", job$name, "(", toString(c("x", names(job$parameters))),
             "), but it is defined as ", job$name, "(", toString(known), ")", call. = FALSE)
    }
    note("result", paste("R", getRversion()))
    for (package in loadedNamespaces()) {
        about <- utils::packageDescription(package)
        if (identical(about$Priority, "base")) next
        note("result", paste0("R:", package, " ", about$Version))
    }
}
last_warning <- NULL
on_warning <- function(condition) {
    last_warning <<- condition
    note("warnings", describe(condition))
}
on_error <- function(condition) {
    text <- describe(condition)
    # A call that fails may give its reason in a warning, such as the file that it cannot open.
    call <- conditionCall(condition)
    if (!is.null(call) && !is.null(last_warning) && identical(call, conditionCall(last_warning))) {
        text <- paste0(text, ": ", conditionMessage(last_warning))
    }
    note("error", text)
    quit("no", 1)
}
withCallingHandlers(tryCatch(run(), error = on_error), warning = on_warning)
"""


def literal(value: Any) -> str:
    """Write a parameter in R.

    A list of like values becomes a vector, a list of equally long lists of numbers a matrix by
    rows, and any other list or a dictionary an R list.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, Real):
        return float(value).hex().replace("inf", "Inf").replace("nan", "NaN")  # exact
    if isinstance(value, str):
        plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{ord(c):x}}}" for c in value)
        return f'"{"".join(plain)}"'
    if isinstance(value, Mapping):
        items = (f"{literal(str(key))} = {literal(item)}" for key, item in value.items())
        return f"list({', '.join(items)})"
    if not isinstance(value, list | tuple):
        raise TypeError(f"a {type(value).__name__} cannot be passed to R")
    if _is_vector(value):
        function = "c"
    elif all(map(_is_vector, value)) and len({len(row) for row in value}) == 1:
        function = "rbind"
    else:
        function = "list"
    return f"{function}({', '.join(map(literal, value))})"


def _is_vector(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(
        all(isinstance(item, kind) for item in value) for kind in (Real, str)
    )
