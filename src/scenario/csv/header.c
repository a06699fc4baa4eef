/* Finds a table's header, and with it the separator: the reading in which the columns appear. */
#include "base/error.h"
#include "scenario/csv/table.h"
#include "scenario/decimal.h"
#include "scenario/phrase.h"

#include <string.h>

enum { HEADER_LINES = 100 };

/* One line, read as a header with one separator. */
typedef struct candidate {
    ff_csv_layout layout;
    size_t found;
    const ff_csv_column *missing, *doubled;
    bool commented;
} candidate;

/* The next letter or digit in lower case, or 0 at `stop` or the end. */
static int next_letter(const char **text, char stop)
{
    for (; **text && **text != stop; ++*text) {
        const int byte = (unsigned char)**text, lower = byte | 0x20;
        if (byte >= 0x80 || ff_is_digit(**text) || (lower >= 'a' && lower <= 'z')) {
            ++*text;
            return byte >= 0x80 ? byte : lower;
        }
    }
    return 0;
}

static bool names(const char *cell, const ff_csv_column *column)
{
    for (const char *name = column->name;; name++) {
        const char *written = cell;
        int a, b;
        do {
            a = next_letter(&written, '\0');
            b = next_letter(&name, '|');
        } while (a && a == b);
        if (a == b)
            return true;
        name = strchr(name, '|');
        if (!name)
            return false;
    }
}

bool ff_csv_is_header(const ff_csv_layout *layout, const ff_csv_cells *cells)
{
    for (size_t i = 0; i < layout->column_count; i++)
        if (layout->cell_of[i] != FF_NO_CELL &&
            !names(ff_csv_cell(cells, layout->cell_of[i]), &layout->columns[i]))
            return false;
    return true;
}

static void match_columns(candidate *header, const ff_csv_cells *cells)
{
    ff_csv_layout *layout = &header->layout;
    layout->width = cells->starts.count;
    layout->named_width = cells->filled;
    for (size_t i = 0; i < layout->column_count; i++) {
        const ff_csv_column *column = &layout->columns[i];
        layout->cell_of[i] = FF_NO_CELL;
        for (size_t cell = 0; cell < cells->filled; cell++) {
            if (!names(ff_csv_cell(cells, cell), column))
                continue;
            if (layout->cell_of[i] != FF_NO_CELL)
                header->doubled = column;
            layout->cell_of[i] = cell;
        }
        if (layout->cell_of[i] != FF_NO_CELL)
            header->found++;
        else if (!column->optional && !header->missing)
            header->missing = column;
    }
}

static bool is_complete(const candidate *header)
{
    return header->found && !header->missing;
}

/* A header behind a # (as NumPy writes it) serves only if no other is as full. */
static bool is_better(const candidate *a, const candidate *b)
{
    if (is_complete(a) != is_complete(b))
        return is_complete(a);
    if (a->found != b->found)
        return a->found > b->found;
    return a->found && b->commented && !a->commented;
}

/* Excel's "sep=;", which it may also write in quotes. */
static bool declares_separator(const char *line, char *separator)
{
    line += *line == '"';
    if (strncasecmp(line, "sep=", 4) != 0 || (unsigned char)line[4] >= 0x80 ||
        strchr("\"\n#", line[4]))
        return false;
    *separator = line[4];
    return true;
}

static candidate best_header(const ff_csv_layout *blank, const char *text, ff_csv_cells *cells)
{
    char separators[] = ",;\t";
    if (declares_separator(text, &separators[0]))
        separators[1] = '\0';

    candidate best = {0};
    for (ff_cursor at = {text, 1}; *at.at && at.line <= HEADER_LINES; at = ff_next_line(at)) {
        for (const char *separator = separators; *separator; separator++) {
            candidate header = {*blank, .commented = *at.at == '#'};
            header.layout.header_line = at.line;
            header.layout.separator = *separator;
            header.layout.body = at;
            if (ff_csv_cells_split(cells, &header.layout.body, *separator))
                continue;
            match_columns(&header, cells);
            if (is_better(&header, &best))
                best = header;
        }
    }
    return best;
}

/* The line of a row of numbers above the header, as sorting a file leaves; otherwise 0. */
static size_t data_above(const ff_csv_layout *layout, const char *text, ff_csv_cells *cells)
{
    for (ff_cursor at = {text, 1}; at.line < layout->header_line; at = ff_next_line(at)) {
        ff_cursor end = at;
        if (*at.at == '#' || ff_csv_cells_split(cells, &end, layout->separator) ||
            cells->filled != layout->named_width)
            continue;
        size_t numbers = 0;
        for (size_t i = 0; i < cells->filled; i++)
            numbers += ff_decimal_read(ff_csv_cell(cells, i), &(ff_decimal){0}) != NULL;
        if (2 * numbers > cells->filled)
            return at.line;
    }
    return 0;
}

static bool refuse_headless(const ff_csv_layout *layout, const char *text, ff_error *error)
{
    ff_phrase wanted = {0};
    for (const ff_csv_column *column = layout->columns; column->name; column++)
        ff_phrase_add(&wanted, "%s%.*s", *wanted.text ? ", " : "", ff_csv_name_length(column),
                      column->name);
    return ff_fail(error, FF_BAD_INPUT,
                   "%s:1: %s; expected a row that names the columns (%s), separated by commas, "
                   "semicolons or tabs",
                   layout->path, *text ? "there is no header" : "the file is empty", wanted.text);
}

bool ff_csv_find_header(ff_csv_layout *layout, const char *text, ff_error *error)
{
    ff_csv_cells cells = {0};
    const candidate header = best_header(layout, text, &cells);
    const size_t stray_line = data_above(&header.layout, text, &cells);
    ff_csv_cells_free(&cells);
    if (cells.out_of_memory)
        return ff_out_of_memory(error);
    if (!header.found)
        return refuse_headless(layout, text, error);

    *layout = header.layout;
    const ff_csv_column *faulty = header.missing ? header.missing : header.doubled;
    if (faulty)
        return ff_fail(error, FF_BAD_INPUT, "%s:%zu: %.*s: the header %s", layout->path,
                       layout->header_line, ff_csv_name_length(faulty), faulty->name,
                       header.missing ? "has no such column" : "has this column twice");
    if (stray_line)
        return ff_fail(error, FF_BAD_INPUT, "%s:%zu: this row is above the header, on line %zu",
                       layout->path, stray_line, layout->header_line);
    return true;
}
