# Sourced by the scripts that run the kernel outside `cargo test`, from the top of the repository.

# Compares a log's lines `golden FILE TRADE QUANTITY BITS...` with the whole of each golden file.
# Usage: same_bits LOG FILE...
same_bits() {
    local log=$1 file
    shift
    local tidy='{ sub(/#.*/, ""); $1 = $1 } NF'
    for file; do
        sed "s|^|golden $(basename "$file" .txt) |; /^golden [^ ]* #/d" "$file"
    done | awk "$tidy" | sort | diff - <(grep '^golden ' "$log" | awk "$tidy" | sort)
}
