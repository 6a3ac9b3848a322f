# The image of the daemons and their clients. Its context is the repository's root.
ARG GO_IMAGE=golang:1.26-bookworm
ARG BASE_IMAGE=debian:bookworm-slim
ARG GUEST_IMAGE=debian:bookworm-slim

FROM ${GO_IMAGE} AS build
COPY . /src
RUN cd /src && CGO_ENABLED=0 go build -trimpath -buildvcs=false -o /out/usr/local/bin/ssi ./cmd/ssi \
 && install -D internal/study/paperapp/guest/paperapp-glibc /out/guest/usr/local/bin/paperapp \
 && install -D -m 644 deploy/counter.pl /out/guest/usr/local/share/counter.pl

# Guests are x86-64 on every host. Nothing runs in this stage, so it needs no emulator.
FROM --platform=linux/amd64 ${GUEST_IMAGE} AS guest

FROM ${BASE_IMAGE}
COPY --from=guest / /guest/
COPY --from=build /out/ /
# A new volume takes its owner from the directory that it is mounted on.
RUN install -d -o 10001 -g 10001 -m 700 /var/lib/ssi/secrets /var/lib/ssi/grid \
 && install -d -o 10001 -g 10001 /nfs /nfs/images /nfs/tmp /nfs/work
USER 10001:10001
WORKDIR /nfs/work
