# From the repository's root: docker build -f deploy/Dockerfile -t oplawd .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION
RUN GOARCH=$TARGETARCH GOFLAGS='-trimpath -tags=timetzdata' make build BIN=/out/oplawd && mkdir /out/state /out/root && mkdir -m 1777 /out/root/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/oplawd /usr/bin/oplawd
# A new volume mounted here takes this owner, so --state.dir and --record can write to it.
COPY --from=build --chown=65534:65534 /out/state /var/lib/oplawd
# Large answers and files are sorted in /tmp. It is copied inside a folder, which keeps its mode.
COPY --from=build /out/root/ /
COPY LICENSE /
USER 65534:65534
EXPOSE 10961
ENTRYPOINT ["/usr/bin/oplawd"]
CMD ["run", "--web.listen-address=:10961"]
