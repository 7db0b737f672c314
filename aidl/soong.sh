#!/bin/bash
# Generates one package's Rust crate with an Android tree's own tools. Android.bp's genrules run it.
#
# usage: soong.sh AIDL GLUE FROZEN PACKAGE OUTPUT FILE...
# The files are the package's declarations and those of all that it imports.
set -euo pipefail

aidl=$1 glue=$2 frozen=$3 package=$4 output=$5
shift 5
read -r _ version hash < <(grep "^$package " "$frozen")

sources=() includes=() crates=()
for root in $(for file; do echo "${file%/android/*}"; done | sort -u); do
    includes+=("-I$root")
    name=${root##*/}
    # nativewindow's types are not generated, so there is no crate of them to import.
    if [[ $name != "$package" && $name != nativewindow ]]; then
        crates+=("-Iandroid_hardware_${name//./_}")
    fi
done
for file; do
    if [[ ${file%/android/*} == */"$package" ]]; then
        sources+=("$file")
    fi
done

modules=$output.modules
"$aidl" --lang=rust --structured --stability vintf --min_sdk_version current \
    --version "$version" --hash "$hash" "${includes[@]}" -o "$modules" "${sources[@]}"
"$glue" "$output" "$modules" $(find "$modules" -name '*.rs' | sort) "${crates[@]}"
rm -r "$modules"
