package simulator

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
)

// Endpoint names one call that the handler serves, for faults and counts.
type Endpoint string

// The endpoints. All but the last five belong to the App Store Server API.
const (
	TransactionInfo         Endpoint = "TransactionInfo"
	TransactionHistory      Endpoint = "TransactionHistory"
	SubscriptionStatuses    Endpoint = "SubscriptionStatuses"
	AppTransactionInfo      Endpoint = "AppTransactionInfo"
	RefundHistory           Endpoint = "RefundHistory"
	OrderLookup             Endpoint = "OrderLookup"
	SetAppAccountToken      Endpoint = "SetAppAccountToken"
	FinishTransaction       Endpoint = "FinishTransaction"
	SendConsumption         Endpoint = "SendConsumption"
	ExtendRenewalDate       Endpoint = "ExtendRenewalDate"
	MassExtension           Endpoint = "MassExtension"
	MassExtensionStatus     Endpoint = "MassExtensionStatus"
	NotificationHistory     Endpoint = "NotificationHistory"
	RequestTestNotification Endpoint = "RequestTestNotification"
	TestNotificationStatus  Endpoint = "TestNotificationStatus"

	VerifyReceipt             Endpoint = "VerifyReceipt"
	ModifySubscriptionPayment Endpoint = "ModifySubscriptionPayment"
	PaymentDetails            Endpoint = "PaymentDetails"
	ExtendAutoRenewDate       Endpoint = "ExtendAutoRenewDate"
	OCSP                      Endpoint = "OCSP"
)

// URLs are what to give a client in place of Apple's.
type URLs struct {
	// ServerAPI stands for https://api.storekit.apple.com: paths from /inApps follow it.
	ServerAPI string
	// VerifyReceipt is a whole URL.
	VerifyReceipt string
	// Partner stands for https://partner.itunes.apple.com/WebObjects/SRVPartner.woa/wa: a call's name follows it.
	Partner string
	// OCSP is the responder for the signer's certificates, the same in both environments.
	OCSP string
}

const (
	partnerPath = "/WebObjects/SRVPartner.woa/wa"
	ocspPath    = "/ocsp"
	maxRequest  = 16 << 20
)

// URLsAt returns one environment's URLs, for a [Store.Handler] that is served at base.
func URLsAt(base string, environment Environment) URLs {
	base = strings.TrimRight(base, "/")
	host := base + "/" + strings.ToLower(string(environment))
	return URLs{ServerAPI: host, VerifyReceipt: host + "/verifyReceipt", Partner: host + partnerPath, OCSP: base + ocspPath}
}

type service int

const (
	serverAPI service = iota
	receiptService
	partnerService
	ocspService
)

type route struct {
	endpoint     Endpoint
	service      service
	method, path string
	// perSecond is Apple's limit in production, or 0 where it has published none.
	perSecond int
	serve     func(*Store, *call) (reply, error)
}

var routes = []route{
	{TransactionInfo, serverAPI, "GET", "/inApps/v1/transactions/{id}", 50, (*Store).transactionInfo},
	{TransactionHistory, serverAPI, "GET", "/inApps/v2/history/{id}", 50, (*Store).transactionHistory},
	{TransactionHistory, serverAPI, "GET", "/inApps/v1/history/{id}", 50, (*Store).transactionHistory},
	{SubscriptionStatuses, serverAPI, "GET", "/inApps/v1/subscriptions/{id}", 50, (*Store).subscriptionStatuses},
	{AppTransactionInfo, serverAPI, "GET", "/inApps/v1/transactions/appTransactions/{id}", 50, (*Store).appTransactionInfo},
	{RefundHistory, serverAPI, "GET", "/inApps/v2/refund/lookup/{id}", 10, (*Store).refundHistory},
	{OrderLookup, serverAPI, "GET", "/inApps/v1/lookup/{id}", 10, (*Store).orderLookup},
	// A wildcard in place of appAccountToken, or this pattern would clash with that of consumption.
	{SetAppAccountToken, serverAPI, "PUT", "/inApps/v1/transactions/{id}/{field}", 20, (*Store).setAppAccountToken},
	{FinishTransaction, serverAPI, "POST", "/inApps/v1/transactions/{id}/finish", 0, (*Store).finishTransaction},
	{SendConsumption, serverAPI, "PUT", "/inApps/v2/transactions/consumption/{id}", 50, (*Store).receiveConsumption},
	{SendConsumption, serverAPI, "PUT", "/inApps/v1/transactions/consumption/{id}", 50, (*Store).receiveConsumption},
	{ExtendRenewalDate, serverAPI, "PUT", "/inApps/v1/subscriptions/extend/{id}", 20, (*Store).extendRenewalDate},
	{MassExtension, serverAPI, "POST", "/inApps/v1/subscriptions/extend/mass", 1, (*Store).requestMassExtension},
	{MassExtensionStatus, serverAPI, "GET", "/inApps/v1/subscriptions/extend/mass/{product}/{id}", 0, (*Store).massExtensionStatus},
	{NotificationHistory, serverAPI, "POST", "/inApps/v1/notifications/history", 50, (*Store).notificationHistory},
	{RequestTestNotification, serverAPI, "POST", "/inApps/v1/notifications/test", 1, (*Store).requestTestNotification},
	{TestNotificationStatus, serverAPI, "GET", "/inApps/v1/notifications/test/{id}", 1, (*Store).testNotificationStatus},
	{VerifyReceipt, receiptService, "", "/verifyReceipt", 0, (*Store).verifyReceipt},
	{ModifySubscriptionPayment, partnerService, "POST", partnerPath + "/modifySubscriptionPayment", 0, partnerCall((*Store).modifySubscriptionPayment)},
	{PaymentDetails, partnerService, "POST", partnerPath + "/paymentDetails", 0, partnerCall((*Store).paymentDetails)},
	{ExtendAutoRenewDate, partnerService, "POST", partnerPath + "/extendAutoRenewDate", 0, partnerCall((*Store).extendAutoRenewDate)},
}

// call is one request, with its body read.
type call struct {
	*http.Request
	route       route
	environment Environment
	body        []byte
}

// reply is a whole answer, so that a fault can hold it back or take its place.
type reply struct {
	status int
	header http.Header
	body   []byte
}

func jsonReply[T any](value T) (reply, error) {
	body, err := json.Marshal(value)
	return reply{status: http.StatusOK, header: http.Header{"Content-Type": {"application/json"}}, body: body}, err
}

// jsonUnless answers with a value, unless making it failed.
func jsonUnless[T any](value T, err error) (reply, error) {
	if err != nil {
		return reply{}, err
	}
	return jsonReply(value)
}

func textReply(status int, text string) reply {
	return reply{status: status, header: http.Header{"Content-Type": {"text/plain; charset=utf-8"}}, body: []byte(text)}
}

// Handler serves Apple's interfaces from the store's state, at the URLs that [URLsAt] gives. It answers for both
// environments. The one that the store does not play knows none of its transactions, and redirects its receipts
// with 21007 or 21008.
func (s *Store) Handler() http.Handler {
	mux := http.NewServeMux()
	for _, environment := range []Environment{Production, Sandbox} {
		prefix := URLsAt("", environment).ServerAPI
		for _, r := range routes {
			mux.Handle(strings.TrimSpace(r.method+" "+prefix+r.path), s.endpointHandler(r, environment))
		}
	}
	responder := s.endpointHandler(route{endpoint: OCSP, service: ocspService, serve: (*Store).respondOCSP}, Production)
	mux.Handle(ocspPath, responder)
	return mux
}

func (s *Store) endpointHandler(r route, environment Environment) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, request.Body, maxRequest))
		if err != nil {
			http.Error(w, "The request body is too large or was cut short.", http.StatusBadRequest)
			return
		}
		answer := s.throughGate(&call{Request: request, route: r, environment: environment, body: body})
		maps.Copy(w.Header(), answer.header)
		w.WriteHeader(answer.status)
		_, _ = w.Write(answer.body) // The client may have gone.
	}
}

// answer serves a call as Apple would on a good day.
func (s *Store) answer(c *call) reply {
	if c.route.service == serverAPI {
		if err := s.authenticate(c.Header.Get("Authorization")); err != nil {
			return textReply(http.StatusUnauthorized, "Unauthenticated\n\n"+err.Error()+"\n")
		}
	}
	answer, err := c.route.serve(s, c)
	if err == nil {
		return answer
	}
	if refusal, ok := errors.AsType[refusal](err); ok {
		return refusal.reply()
	}
	return textReply(http.StatusInternalServerError, err.Error())
}

// refusal is an error that has its own form on the wire.
type refusal interface {
	error
	reply() reply
}

func (s *Store) respondOCSP(c *call) (reply, error) {
	answer := httptest.NewRecorder()
	c.Body = io.NopCloser(bytes.NewReader(c.body))
	s.config.Signer.OCSPHandler().ServeHTTP(answer, c.Request)
	return reply{answer.Code, answer.Header(), answer.Body.Bytes()}, nil
}
