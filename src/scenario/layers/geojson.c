/* GDAL silently drops the properties, or all, of a GeoJSON object whose type is not spelled
 * exactly. So the text is skimmed first; a tree of a large file would fill the memory. */
#include "scenario/layers/features.h"

#include "scenario/text.h"

#include <farfield/maths.h>
#include <farfield/text.h>

#include <strings.h>

enum { DEEPEST = 32 };

/* The members that show what an object is: RFC 7946, section 7.1. */
static const struct kind {
    const char *member, *types[7];
} kinds[] = {
    {"features", {"FeatureCollection"}},
    {"geometry", {"Feature"}},
    {"geometries", {"GeometryCollection"}},
    {"coordinates",
     {"Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon"}},
};

typedef struct object {
    const char *start;
    char *type;             /* after its opening quote */
    unsigned members;       /* a bit for each of `kinds` */
    bool in_type, in_parts; /* the current member is `type`; is one of `kinds` */
} object;

/* Whether a string is this word in any letter case, which is then put right. */
static bool mend(char *string, const char *word)
{
    const size_t size = strlen(word);
    return strncasecmp(string, word, size) == 0 && string[size] == '"' &&
           memmove(string, word, size);
}

/* Returns the string's closing quote, or the end of the text. */
static char *end_of(char *string)
{
    for (; *string && *string != '"'; string++)
        string += string[0] == '\\' && string[1];
    return string;
}

static void note_string(object *self, char *string, const char *end)
{
    if (!*end || end[1 + strspn(end + 1, " \t\n")] != ':') {
        self->type = self->in_type ? string : self->type;
        return;
    }
    mend(string, "properties");
    self->in_type = mend(string, "type");
    unsigned member = 0;
    for (size_t i = 0; i < FF_COUNT(kinds); i++)
        member |= (unsigned)mend(string, kinds[i].member) << i;
    self->members |= member;
    self->in_parts = member;
}

static bool check_type(const object *self, const char *path, const char *text, ff_error *error)
{
    for (size_t i = 0; self->type && i < FF_COUNT(kinds); i++)
        for (const char *const *type = kinds[i].types; self->members >> i & 1 && *type; type++)
            if (mend(self->type, *type))
                return true;
    const struct kind *kind = &kinds[__builtin_ctz(self->members)];
    ff_phrase expected = {0};
    for (size_t i = 0; kind->types[i]; i++)
        ff_phrase_list(&expected, i, kind->types[i + 1] ? SIZE_MAX : i + 1, kind->types[i]);
    const char *place = self->type ? self->type - 1 : self->start, *line = place;
    while (line > text && line[-1] != '\n')
        line--;
    ff_phrase found = {0};
    if (self->type)
        ff_phrase_add(&found, "%.*s\"", (int)FF_MIN(end_of(self->type) - place, 60), place);
    return ff_fail(error, FF_BAD_INPUT,
                   "%s:%zu:%td: the type is %s; expected %s, since this has \"%s\"", path,
                   ff_line_at(text, (size_t)(place - text)), place - line + 1,
                   self->type ? found.text : "missing", expected.text, kind->member);
}

bool ff_mend_geojson(const char *path, char *text, ff_error *error)
{
    /* The first stands for the file, which may be a sequence of objects. */
    object objects[DEEPEST] = {{.in_parts = true}}, *top = objects;
    size_t foreign = 0; /* how deep in properties and the like, which may hold anything */
    for (char *at = text; *(at += strcspn(at, "{}\"")); at += *at != '\0') {
        if (*at == '"') {
            char *string = at + 1;
            at = end_of(string);
            if (!foreign && top > objects)
                note_string(top, string, at);
        } else if (*at == '{') {
            if (foreign || !top->in_parts || top == objects + DEEPEST - 1)
                foreign++;
            else
                *++top = (object){.start = at};
        } else if (foreign) {
            foreign--;
        } else if (top > objects) {
            if (top->members && !check_type(top, path, text, error))
                return false;
            top--;
        }
    }
    return true;
}
