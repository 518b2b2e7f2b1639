#!/bin/sh
# The Dockerfile's last step of building: adds the encoder that ENCODER asks for, and drops what serving never uses.
set -eu
cd /

if [ "$ENCODER" != none ]; then
    if [ "$ENCODER" != download ] && [ ! -d "/context/$ENCODER" ]; then
        echo "ENCODER must be download, none, or a folder in the build context that .dockerignore lets through" >&2
        exit 1
    fi
    pip install "$(echo /wheel/*.whl)[accurate]"
    if [ "$ENCODER" = download ]; then
        digitline download-encoder
    else
        cache=$(python -c 'from digitline.models.encoder_files import cache_folder; print(cache_folder())')
        mkdir -p "$cache"
        (cd "/context/$ENCODER" && cp config.json vocabulary.txt model.bin "$cache")
    fi
fi

pip uninstall --yes --quiet scipy huggingface-hub hf-xet setuptools pip
find /opt/digitline/lib -path '*/numpy/*' -name tests -prune -exec rm -r {} +
rm -rf "$XDG_CACHE_HOME/huggingface"
chmod -R a+rX /opt/digitline

# What is left must still work, with the encoder if one was asked for.
[ "$ENCODER" = none ] || python -c 'from digitline.models.encoder_files import find_encoder; find_encoder(required=True)'
digitline transcribe /source/server/digitline_server/page/synthetic-sample.wav
