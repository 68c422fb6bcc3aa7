"""The R code behind `RFunction`, and Python values written as R code."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

# This follows a line that defines `job`. With job$shape it fits; without, it lists the packages.
# It answers in the files "result", "warnings" and "error" of job$folder, and in a file "named-..."
# for each result beside the labels.
_SCRIPT = r"""
# In the C locale R could open no file that has an accent in its path.
if (Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) {
    for (locale in c("C.UTF-8", "en_US.UTF-8")) {
        if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", locale)))) break
    }
}

path <- function(name) file.path(job$folder, name)

append_line <- function(name, text) {
    cat(enc2utf8(text), file = path(name), sep = "\n", append = TRUE)
}

# Return an error or a warning on one line, with the function that it comes from.
describe <- function(condition) {
    text <- gsub("\\s+", " ", trimws(conditionMessage(condition)))
    call <- conditionCall(condition)
    if (!is.call(call) || !is.name(call[[1]])) return(text)

    # The calls that this script makes would mean nothing to the user.
    where <- as.character(call[[1]])
    if (where %in% c("eval", "run", "run_user_file", "doTryCatch")) return(text)
    sprintf("%s (in %s)", text, where)
}

run_user_file <- function() {
    # source() would stop reading, with only a warning, at a character that the locale lacks.
    code <- readLines(job$file, warn = FALSE, encoding = "UTF-8")
    if (!all(validUTF8(code))) code <- iconv(code, "CP1252", "UTF-8", sub = "?")
    code <- sub("^\ufeff", "", code)
    eval(parse(text = code, srcfile = job$file, encoding = "UTF-8"), globalenv())
}

# Load the packages that a function and its helpers name, so that this is not timed.
seen <- character()
preload <- function(name) {
    seen <<- c(seen, name)
    f <- get0(name, globalenv(), "function", inherits = FALSE)
    if (is.null(f)) return()

    # A package's name stands before ::, or in a call that loads it.
    pattern <- "[\\w.]+(?=::)|\\b(library|require|requireNamespace|loadNamespace)\\(\"?\\K[\\w.]+"
    code <- deparse(f)
    packages <- unlist(regmatches(code, gregexpr(pattern, code, perl = TRUE)))
    for (package in unique(packages)) requireNamespace(package, quietly = TRUE)

    for (used in unique(all.names(body(f)))) {
        if (!used %in% seen) preload(used)
    }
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
    if (length(wrong) == 0) return("")
    paste(labels[wrong[1]], "for row", wrong[1])
}

# Return under our names the parameters of a whole fitted object, whose means are columns.
parameters_of <- function(object) {
    if (inherits(object, c("tclust", "tkmeans"))) {
        return(list(means = t(object[["centers"]]), covariances = object[["cov"]]))
    }
    if (!inherits(object, "Mclust") || object$G == 0) return(list())

    k <- object$G
    fitted <- object$parameters
    variance <- fitted$variance
    list(
        means = t(matrix(fitted$mean, ncol = k)),
        covariances = if (object$d == 1) rep_len(variance$sigmasq, k) else variance$sigma,
        # The last proportion may be that of the noise. Our weights are shares of the other rows.
        weights = prop.table(fitted$pro[seq_len(k)])
    )
}

is_numbers <- function(value) is.numeric(value) || is.logical(value)

# A single number has no axes.
shape_of <- function(value) {
    if (is.array(value)) return(dim(value))
    if (length(value) == 1) integer() else length(value)
}

# Turn a data frame into a matrix.
# Turn a list of like arrays into one, with the list's index first.
as_array <- function(value) {
    if (is.data.frame(value)) return(as.matrix(value))
    if (!is.list(value) || !all(vapply(value, is_numbers, TRUE))) return(value)
    shapes <- unique(lapply(value, shape_of))
    if (length(shapes) != 1) return(value)
    stacked <- array(unlist(value), c(shapes[[1]], length(value)))
    last <- length(dim(stacked))
    aperm(stacked, c(last, seq_len(last - 1)))
}

# Write three texts, each ended by a zero byte: the name, the kind and a detail. Numbers follow.
write_result <- function(name, value, file) {
    value <- tryCatch(as_array(value), error = function(condition) value)
    numbers <- double()
    if (is_numbers(value)) {
        numbers <- as.double(unclass(value))
        kind <- if (anyNA(numbers)) "double" else typeof(value)
        about <- c(kind, paste(shape_of(value), collapse = " "))
    } else if (is.character(value) && length(value) == 1 && !is.na(value)) {
        about <- c("text", value)
    } else if (is.null(value)) {
        about <- c("null", "")
    } else {
        about <- c("unconverted", paste("of class", class(value)[1]))
    }
    texts <- writeBin(enc2utf8(c(name, about)), raw(), useBytes = TRUE)
    writeBin(c(texts, writeBin(numbers, raw(), endian = "little")), file)
}

# Return the labels of a function's answer, and write its other results.
take_labels <- function(answer) {
    if (!is.list(answer)) return(answer)
    results <- c(unclass(answer), parameters_of(answer))
    given <- names(Filter(Negate(is.null), results))
    label_name <- intersect(job$label_names, given)[1]
    if (is.na(label_name)) return(answer)

    others <- setdiff(names(results), c(label_name, "", NA))
    for (i in seq_along(others)) {
        write_result(others[i], results[[others[i]]], path(sprintf("named-%06d", i)))
    }
    results[[label_name]]
}

# Call the function on the data, and write the seconds that it took and then its labels.
fit <- function() {
    numbers <- readBin(path("data"), "double", prod(job$shape), endian = "little")
    scope <- list2env(list(x = matrix(numbers, job$shape[1])), parent = globalenv())
    call <- as.call(c(as.name(job$name), quote(x), job$parameters))

    set.seed(job$seed)
    start <- Sys.time()
    answer <- eval(call, scope)
    seconds <- as.numeric(Sys.time() - start, units = "secs")
    labels <- take_labels(answer)

    # A factor's labels are its levels, and not its codes.
    if (is.factor(labels)) labels <- utils::type.convert(as.character(labels), as.is = TRUE)
    fault <- fault_of(labels)
    if (is.list(labels)) fault <- paste0(fault, ". In a list, name them: list(labels = ...)")
    if (nzchar(fault)) {
        stop(job$name, "(x, ...) must return ", job$shape[1], " labels, with 0 for an outlier ",
             "and clusters from 1 up, but gave ", fault, call. = FALSE)
    }
    writeBin(c(seconds, as.double(labels)), path("result"), endian = "little")
}

# Refuse a function that does not take the data and the study's parameters.
check_arguments <- function(f) {
    known <- names(formals(args(f)))
    takes_all <- "..." %in% known || all(names(job$parameters) %in% known[-1])
    if (length(known) == 0 || !takes_all) {
        stop("the study calls ", job$name, "(", toString(c("x", names(job$parameters))),
             "), but it is defined as ", job$name, "(", toString(known), ")", call. = FALSE)
    }
}

# Write the versions of R, and of the loaded packages that are not part of R.
write_versions <- function() {
    append_line("result", paste("R", getRversion()))
    for (package in loadedNamespaces()) {
        about <- utils::packageDescription(package)
        if (identical(about$Priority, "base")) next
        append_line("result", paste0("R:", package, " ", about$Version))
    }
}

run <- function() {
    # The file may draw random numbers of its own.
    set.seed(job$seed)
    run_user_file()
    f <- get0(job$name, globalenv(), "function")
    if (is.null(f)) stop(job$file, " defines no function ", job$name, call. = FALSE)
    preload(job$name)

    if (is.null(job$shape)) {
        check_arguments(f)
        write_versions()
    } else {
        fit()
    }
}

last_warning <- NULL
on_warning <- function(condition) {
    last_warning <<- condition
    append_line("warnings", describe(condition))
}

on_error <- function(condition) {
    text <- describe(condition)

    # A call that fails may give its reason in a warning, such as the file that it cannot open.
    call <- conditionCall(condition)
    if (!is.null(call) && !is.null(last_warning) && identical(call, conditionCall(last_warning))) {
        text <- paste0(text, ": ", conditionMessage(last_warning))
    }
    append_line("error", text)
    quit("no", 1)
}

withCallingHandlers(tryCatch(run(), error = on_error), warning = on_warning)
"""


def r_script(job: Mapping[str, Any]) -> str:
    """Return the R script that carries out `job`."""
    body = f"job <- {literal(job)}{_SCRIPT}"

    # In an environment of its own, so that the user's names and ours cannot hide each other.
    return f"local({{\n{body}}}, new.env(parent = baseenv()))\n"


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
        return "TRUE" if value else "FALSE"
    if isinstance(value, Real):
        return _number_literal(float(value))
    if isinstance(value, str):
        return _string_literal(value)
    if isinstance(value, Mapping):
        items = [f"{literal(str(key))} = {literal(item)}" for key, item in value.items()]
        return f"list({', '.join(items)})"
    if isinstance(value, list | tuple):
        return _sequence_literal(value)
    raise TypeError(f"a {type(value).__name__} cannot be passed to R")


def _number_literal(number: float) -> str:
    """Write a number in hexadecimal, which R reads without rounding."""
    return number.hex().replace("inf", "Inf").replace("nan", "NaN")


def _string_literal(text: str) -> str:
    """Write a text in printable ASCII, which R reads alike in every locale."""
    characters = []
    for character in text:
        if character.isascii() and character.isprintable() and character not in '"\\':
            characters.append(character)
        else:
            characters.append(f"\\U{{{ord(character):x}}}")
    return f'"{"".join(characters)}"'


def _sequence_literal(values: Sequence[Any]) -> str:
    """Write a list as a vector, a matrix or an R list."""
    if _is_vector(values):
        function = "c"
    elif all(_is_vector(row) for row in values) and len({len(row) for row in values}) == 1:
        function = "rbind"
    else:
        function = "list"
    return f"{function}({', '.join(literal(value) for value in values)})"


def _is_vector(value: Any) -> bool:
    """Tell whether a value is a list of only numbers, or of only texts."""
    if not isinstance(value, list | tuple):
        return False
    all_numbers = all(isinstance(item, Real) for item in value)
    all_texts = all(isinstance(item, str) for item in value)
    return all_numbers or all_texts
