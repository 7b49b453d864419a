package requestlog

import "bytes"

// Parameter stands for a part of a path that varies from request to request.
const Parameter = ":id"

const maxDepth = 6

// What a byte of a path is.
const (
	isDigit = 1 << iota
	isHexLetter
	isOtherLetter
	isJoiner
	isDot
	isPersonal
	isOther
	endsSegment
)

var byteKinds = func() (kinds [256]uint8) {
	for c := range kinds {
		kinds[c] = isOther
	}
	for kind, members := range map[uint8]string{
		isDigit: "0123456789", isHexLetter: "abcdefABCDEF", isOtherLetter: "ghijklmnopqrstuvwxyzGHIJKLMNOPQRSTUVWXYZ",
		isJoiner: "-_,:", isDot: ".", isPersonal: "@=", endsSegment: "/?#; ",
	} {
		for _, c := range []byte(members) {
			kinds[c] = kind
		}
	}
	return kinds
}()

// assets are the extensions of files whose names do not matter.
var assets = map[string]bool{
	"js": true, "mjs": true, "css": true, "map": true, "png": true, "jpg": true, "jpeg": true, "gif": true, "svg": true, "webp": true,
	"avif": true, "ico": true, "woff": true, "woff2": true, "ttf": true, "eot": true, "mp3": true, "mp4": true, "webm": true, "pdf": true,
}

// AppendRoute appends the route of a path or URL: /item/123?x=1 is /item/:id, and /img/a/b.png is /img/*.png.
// It appends nothing if target is neither.
func AppendRoute(route, target []byte) []byte {
	if len(target) > 0 && target[0] != '/' {
		scheme, rest, isURL := bytes.Cut(target, []byte("://"))
		if !isURL || bytes.ContainsAny(scheme, " ?/") {
			return route
		}
		if target = rest[min(uint(bytes.IndexAny(rest, "/?# ")), uint(len(rest))):]; len(target) == 0 || target[0] != '/' {
			return append(route, '/')
		}
	}
	start, firstEnd := len(route), len(route)
	for depth, i := 0, 0; i < len(target) && target[i] == '/'; {
		i++
		from, kinds := i, uint8(0)
		for ; i < len(target) && byteKinds[target[i]] != endsSegment; i++ {
			kinds |= byteKinds[target[i]]
		}
		segment := target[from:i]
		if len(segment) == 0 {
			continue
		}
		if kinds&isDot != 0 && (i == len(target) || target[i] != '/') {
			if ext := segment[bytes.LastIndexByte(segment, '.')+1:]; assets[string(ext)] {
				return append(append(route[:firstEnd], "/*."...), ext...)
			}
		}
		if depth++; depth > maxDepth {
			continue
		}
		if isParameter(segment, kinds) {
			route = append(route, "/"+Parameter...)
		} else {
			route = append(append(route, '/'), segment...)
		}
		if depth == 1 {
			firstEnd = len(route)
		}
	}
	if len(route) == start && len(target) > 0 {
		route = append(route, '/')
	}
	return route
}

// IsStatic reports whether a route from AppendRoute is that of files such as scripts and images.
func IsStatic(route []byte) bool {
	const longest = len("*.woff2")
	return bytes.IndexByte(route[max(0, len(route)-longest):], '*') >= 0
}

// Rules of thumb for telling a word from a parameter.
const (
	maxWordLength = 48
	minHashLength = 8 // a 32-bit number in hexadecimal
	minIDDigits   = 4 // one more than in a word such as sha256
	// A token is a long run of letters and digits, and needs fewer digits.
	minTokenLength = 20
	minTokenDigits = 2
)

// isParameter tells numbers, dates, hashes, UUIDs, addresses and tokens from words such as v2, oauth2 and 5xx.
func isParameter(segment []byte, kinds uint8) bool {
	switch {
	case kinds&isPersonal != 0, len(segment) > maxWordLength:
		return true
	case kinds&isDigit == 0:
		return false
	case kinds&^(isDigit|isJoiner|isDot) == 0:
		return true
	case kinds&^(isDigit|isHexLetter|isJoiner) == 0 && len(segment) >= minHashLength:
		return true
	case bytes.Contains(segment, []byte("%40")):
		return true
	}
	digits := 0
	for i := 0; i < len(segment); i++ {
		if segment[i] == '%' {
			i += 2
		} else if byteKinds[segment[i]] == isDigit {
			digits++
		}
	}
	return digits >= minIDDigits || digits >= minTokenDigits && len(segment) >= minTokenLength && kinds&(isJoiner|isDot|isOther) == 0
}
