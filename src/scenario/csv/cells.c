#include "scenario/csv/cells.h"

#include "scenario/text.h"

#include <string.h>

enum { RECORD_BYTES = 1000000, RECORD_LINES = 100, GROWTH_BYTES = 1 << 16 };

ff_cursor ff_next_line(ff_cursor cursor)
{
    const char *end = strchrnul(cursor.at, '\n');
    return (ff_cursor){end + (*end == '\n'), cursor.line + 1};
}

/* libcsv trims only plain spaces, and only outside quotes. */
static const char *trim(const char *text, size_t *size)
{
    const char *end = text + *size;
    for (size_t space; (space = ff_space_size(text));)
        text += space;
    for (size_t space = 1; space <= 3 && space <= (size_t)(end - text); space++) {
        if (ff_space_size(end - space) == space) {
            end -= space;
            space = 0;
        }
    }
    *size = (size_t)(end - text);
    return text;
}

void ff_csv_cells_add(ff_csv_cells *cells, const char *text, size_t size)
{
    if (!FF_RESERVE(&cells->texts, size + 1) || !FF_PUSH(&cells->starts, cells->texts.count)) {
        cells->out_of_memory = true;
        return;
    }
    *(char *)mempcpy(cells->texts.items + cells->texts.count, text, size) = '\0';
    cells->texts.count += size + 1;
    if (size)
        cells->filled = cells->starts.count;
}

static void add_cell(void *bytes, size_t size, void *cells)
{
    const char *text = trim(bytes, &size);
    ff_csv_cells_add(cells, text, size);
}

static void end_record(int terminator, void *context)
{
    (void)terminator;
    ((ff_csv_cells *)context)->ended = true;
}

static bool feed(ff_csv_cells *cells, const char *text, size_t size)
{
    const bool ok = csv_parse(&cells->parser, text, size, add_cell, end_record, cells) == size;
    cells->out_of_memory |= csv_error(&cells->parser) == CSV_ENOMEM;
    return ok;
}

const char *ff_csv_cells_split(ff_csv_cells *cells, ff_cursor *cursor, char separator)
{
    if (!cells->ended) { /* never used, or left inside a damaged record */
        csv_free(&cells->parser);
        csv_init(&cells->parser, CSV_STRICT | CSV_REPALL_NL | CSV_APPEND_NULL);
        csv_set_blk_size(&cells->parser, GROWTH_BYTES);
    }
    csv_set_delim(&cells->parser, (unsigned char)separator);
    cells->texts.count = cells->starts.count = cells->filled = 0;
    cells->ended = false;

    const ff_cursor start = *cursor;
    do {
        const char *line = cursor->at;
        *cursor = ff_next_line(*cursor);
        if (cursor->at - start.at > RECORD_BYTES)
            return cursor->line == start.line + 1 ? "the row is longer than the limit of 1 MB"
                                                  : "a quote is not closed";
        const size_t size = (size_t)(cursor->at - line);
        const bool has_line_end = size && line[size - 1] == '\n';
        if (!feed(cells, line, size) || (!has_line_end && !feed(cells, "\n", 1)))
            return "a quote is misplaced or not closed";
    } while (!cells->ended && *cursor->at && cursor->line - start.line < RECORD_LINES);
    return cells->ended ? NULL : "a quote is not closed";
}

void ff_csv_cells_free(ff_csv_cells *cells)
{
    csv_free(&cells->parser);
    free(cells->texts.items);
    free(cells->starts.items);
}
