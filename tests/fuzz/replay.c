/* Runs a fuzzer's entry point on each file of a folder, without libFuzzer. */
#include "fuzz.h"

#include <dirent.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    static uint8_t data[1 << 16];
    int count = 0;
    DIR *folder = argc == 2 ? opendir(argv[1]) : NULL;
    if (!folder)
        return 1;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        char path[4096];
        if (entry->d_name[0] == '.')
            continue;
        snprintf(path, sizeof path, "%s/%s", argv[1], entry->d_name);
        FILE *file = fopen(path, "rb");
        if (!file)
            return 1;
        LLVMFuzzerTestOneInput(data, fread(data, 1, sizeof data, file));
        fclose(file);
        count++;
    }
    closedir(folder);
    printf("replayed %d inputs\n", count);
    return count == 0;
}
