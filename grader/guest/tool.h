/* The other programs that we run: the compiler and binutils. */
#ifndef GRADER_TOOL_H
#define GRADER_TOOL_H

#include "guest/words.h"

/* Debian keeps the kernel's headers for both widths here, and links to them only in gcc-multilib.
 */
#define NARROW_FLAGS "-m32 -idirafter /usr/include/x86_64-linux-gnu"

#define OBJECT_LINK_FLAGS "-no-pie -Wl,--gc-sections,--allow-multiple-definition"
#define LIBRARY_LINK_FLAGS "-fPIE -pie -Wl,--no-as-needed,--allow-shlib-undefined"
#define GUEST_LIBRARIES "-lm -ldl -pthread"

/* Runs and clears `command`. `output` gets all that it printed, for the caller to free. */
bool run_tool(struct words *command, char **output);

/* Starts a command for $CC. The user's $CFLAGS will follow its words, and `last` those. */
struct words compiler_command(const char *last);

/* $CC or else cc, and $CFLAGS or else nothing. */
const char *user_compiler(void);
const char *user_flags(void);

/* Of a pointer. */
enum width {
    WIDTH_OPEN,
    WIDTH_32,
    WIDTH_64
};

/* What the last -m32 or -m64 says: among these flags, or in $CC and $CFLAGS. */
enum width width_among(const struct words *flags);
enum width user_width(void);

/* Whether $CC or $CFLAGS holds this flag. */
bool user_gave_flag(const char *flag);

/* A file's text, up to a size that no source has; or an empty one. For the caller to free. */
char *read_text(const char *path);

/* Writes a file of our own in a temporary folder, and makes the folders in its name. */
bool write_text(const char *folder, const char *name, const char *text);

/* ELFCLASS32, ELFCLASS64, or ELFCLASSNONE for any other file. */
int elf_class_of(const char *path);

void close_if_open(int fd);

#endif
