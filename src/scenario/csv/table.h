/* The inside of the CSV reader: where the table is in a file, and the row being read. */
#ifndef FF_SCENARIO_CSV_TABLE_H
#define FF_SCENARIO_CSV_TABLE_H

#include "scenario/csv.h"
#include "scenario/csv/cells.h"

#include <string.h>

enum { FF_CSV_LIMIT_MB = 1000, FF_CSV_COLUMN_LIMIT = 64 };

/* Of a column's own name, without its synonyms. */
static inline int ff_csv_name_length(const ff_csv_column *column)
{
    return (int)strcspn(column->name, "|");
}

/* What the header says. */
typedef struct ff_csv_layout {
    const char *path;
    const ff_csv_column *columns;
    size_t column_count;
    size_t cell_of[FF_CSV_COLUMN_LIMIT]; /* for each column, or FF_NO_CELL */
    size_t width, named_width;           /* in cells: all, and up to the last with a name */
    char separator;
    size_t header_line;
    ff_cursor body;
} ff_csv_layout;

/* Fills a layout that has its path and columns. */
bool ff_csv_find_header(ff_csv_layout *layout, const char *text, ff_error *error);
bool ff_csv_is_header(const ff_csv_layout *layout, const ff_csv_cells *cells);

struct ff_csv_row {
    ff_csv_layout layout;
    ff_csv_cells cells;
    size_t line;
    bool any; /* whether the file has had a row */
    /* How the whole file uses "." and ",". It is surveyed only when a number leaves doubt. */
    bool surveyed;
    unsigned evidence;
};

#endif
