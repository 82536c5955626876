import Combine
import Foundation
import Security
import StoreKit

/// Tells the app what its customer has paid for. It needs iOS 16 or macOS 13.
/// Make one at launch and keep it. Call `refresh()` whenever the app returns to the foreground.
@MainActor
final class Counterfoil: ObservableObject {
    /// Unlock features by this. It follows StoreKit and the last answer while the server cannot be reached.
    @Published private(set) var entitlements: Set<String> = []
    @Published private(set) var balances: [Balance] = []
    /// True if this Apple Account has a purchase that belongs to another of your users. Offer to sign in as that user.
    @Published private(set) var ownedByAnotherUser = false
    /// Why the last refresh failed, or nil. The customer may still have paid, so never show it as a failed purchase.
    @Published private(set) var lastError: Error?

    struct Balance: Codable {
        let name: String
        let amount: Int
        let environment: String
    }

    struct Refusal: Error, Decodable {
        let error: String
        let code: String
        let suggestion: String
    }

    enum Outcome {
        case bought
        /// Apple has the payment and the server does not know yet. A later refresh sends it.
        case boughtButNotRecorded
        case ownedByAnotherUser
        case pending
        case cancelled
    }

    private typealias Signed = VerificationResult<StoreKit.Transaction>

    private let base: URL
    private let publicKey: String
    private let products: [String: Set<String>]
    private let userToken: (String) async throws -> String?
    private var account: String?
    private var lastRefresh: Task<Void, Never>?

    /// - Parameters:
    ///   - products: Each product's entitlements, as in counterfoil.yaml, for use while the server cannot be reached.
    ///     Leave out passes of a fixed length, because StoreKit does not know when they end.
    ///   - account: The signed-in user's id, or nil. A UUID is best, because it is also sent as the appAccountToken.
    ///   - userToken: Returns a JWT for a user id, if the project sets user_tokens.
    init(base: URL, publicKey: String, products: [String: Set<String>], account: String? = nil,
         userToken: @escaping (String) async throws -> String? = { _ in nil }) {
        self.base = base
        self.publicKey = publicKey
        self.products = products
        self.account = account
        self.userToken = userToken
        showSaved()
        Task { [weak self] in
            for await signed in StoreKit.Transaction.updates {
                await self?.refresh(sending: [signed])
            }
        }
        Task { await self.refresh() }
    }

    /// The id that the server knows this customer by. With no account it names the install.
    var userID: String { account ?? Counterfoil.installID }

    /// Call this at sign-in, and with nil at sign-out.
    func setAccount(_ account: String?) async {
        self.account = account
        showSaved()
        await refresh()
    }

    func buy(_ product: Product) async throws -> Outcome {
        let user = userID
        var options: Set<Product.PurchaseOption> = []
        if let token = UUID(uuidString: user) {
            options.insert(.appAccountToken(token))
        }
        let result = try await product.purchase(options: options)
        switch result {
        case .success(let signed):
            await refresh(sending: [signed])
            let saved = Saved.load(user)
            let id = signed.unsafePayloadValue.id
            if saved.refused.contains(id) { return .ownedByAnotherUser }
            return saved.sent.contains(id) ? .bought : .boughtButNotRecorded
        case .pending:
            return .pending
        default:
            return .cancelled
        }
    }

    /// For a Restore button. It asks for the Apple Account's password, and claims the purchases with newly signed proof.
    func restore() async throws {
        try await AppStore.sync()
        let current = await collect(StoreKit.Transaction.currentEntitlements)
        await refresh(sending: current)
        if let error = lastError { throw error }
    }

    /// Sends whatever the server does not have yet, and asks it what the customer owns.
    func refresh() async { await refresh(sending: []) }

    /// Refreshes run one after another, so that an older answer never replaces a newer one.
    private func refresh(sending fresh: [Signed]) async {
        let previous = lastRefresh
        let task = Task {
            await previous?.value
            await self.synchronize(fresh)
        }
        lastRefresh = task
        await task.value
    }

    private func synchronize(_ fresh: [Signed]) async {
        let user = userID
        let anonymous = account == nil
        var saved = Saved.load(user)
        let unfinished = await collect(StoreKit.Transaction.unfinished)
        let current = await collect(StoreKit.Transaction.currentEntitlements)
        let unsent = current.filter { !saved.sent.contains($0.unsafePayloadValue.id) }
        // Until the server has answered, a customer who has just paid must not wait for it.
        if user == userID {
            entitlements.formUnion(unlocked(by: unsent))
        }

        var failure: Error?
        // These are the transactions that the server's answer may not take into account.
        var unanswered: Set<UInt64> = []
        var tried: Set<UInt64> = []
        for signed in fresh + unfinished + unsent {
            let transaction = signed.unsafePayloadValue
            guard tried.insert(transaction.id).inserted else { continue }
            do {
                saved.customer = try await post(signed, user: user, anonymous: anonymous)
                saved.refused.remove(transaction.id)
            } catch let refusal as Refusal where refusal.code == "PURCHASE_OWNED_BY_ANOTHER_USER" {
                saved.refused.insert(transaction.id) // it is stored, under its owner
            } catch {
                failure = error
                unanswered.insert(transaction.id)
                continue // left unfinished, so that StoreKit offers it again
            }
            saved.sent.insert(transaction.id)
            saved.store(user)
            await transaction.finish()
        }

        var owned: Set<String>
        do {
            let customer = try await fetch(user)
            saved.customer = customer
            saved.store(user)
            owned = customer.entitlements
        } catch {
            failure = error
            unanswered.formUnion(current.map { $0.unsafePayloadValue.id })
            owned = saved.customer?.unexpired ?? []
        }
        guard user == userID else { return }
        unanswered.subtract(saved.refused)
        owned.formUnion(unlocked(by: current.filter { unanswered.contains($0.unsafePayloadValue.id) }))
        entitlements = owned
        balances = saved.customer?.balances ?? []
        ownedByAnotherUser = current.contains { saved.refused.contains($0.unsafePayloadValue.id) }
        lastError = failure
    }

    private func showSaved() {
        let customer = Saved.load(userID).customer
        entitlements = customer?.unexpired ?? []
        balances = customer?.balances ?? []
        ownedByAnotherUser = false
    }

    // MARK: StoreKit

    private func collect(_ transactions: StoreKit.Transaction.Transactions) async -> [Signed] {
        var all: [Signed] = []
        for await signed in transactions {
            all.append(signed)
        }
        return all
    }

    /// Give this only current entitlements: it does not look at expiry dates, because a subscription runs past its own in a grace period.
    private func unlocked(by transactions: [Signed]) -> Set<String> {
        var keys: Set<String> = []
        for signed in transactions {
            if case .verified(let transaction) = signed, transaction.revocationDate == nil {
                keys.formUnion(products[transaction.productID] ?? [])
            }
        }
        return keys
    }

    // MARK: The server

    private func post(_ signed: Signed, user: String, anonymous: Bool) async throws -> Customer {
        struct Body: Encodable {
            let signedTransactionInfo: String
            let expectTransactionId: String
            let userId: String
            let anonymous: Bool
        }
        struct Answer: Decodable {
            let customer: Customer
        }
        let encoder = JSONEncoder()
        encoder.keyEncodingStrategy = .convertToSnakeCase
        var request = URLRequest(url: base.appending(path: "v1/receipts/\(publicKey)"))
        request.httpMethod = "POST"
        request.setValue("application/json", forHTTPHeaderField: "Content-Type")
        request.httpBody = try encoder.encode(Body(
            signedTransactionInfo: signed.jwsRepresentation, expectTransactionId: String(signed.unsafePayloadValue.id),
            userId: user, anonymous: anonymous))
        let answer: Answer = try await send(request, user: user, expecting: 201)
        return answer.customer
    }

    private func fetch(_ user: String) async throws -> Customer {
        // URLQueryItem leaves + as it is, and the server would read that as a space.
        let encoded = user.addingPercentEncoding(withAllowedCharacters: .alphanumerics) ?? user
        let route = base.appending(path: "v1/subscriptions/\(publicKey)/-")
        guard let url = URL(string: route.absoluteString + "?user_id=" + encoded) else { throw URLError(.badURL) }
        return try await send(URLRequest(url: url), user: user, expecting: 200)
    }

    private func send<Answer: Decodable>(_ unsigned: URLRequest, user: String, expecting status: Int) async throws -> Answer {
        var request = unsigned
        request.timeoutInterval = 30
        let jwt = try await userToken(user)
        if let token = jwt {
            request.setValue("Bearer \(token)", forHTTPHeaderField: "Authorization")
        }
        let (data, response) = try await URLSession.shared.data(for: request)
        let decoder = JSONDecoder()
        decoder.keyDecodingStrategy = .convertFromSnakeCase
        let http = response as? HTTPURLResponse
        if http?.statusCode == status {
            return try decoder.decode(Answer.self, from: data)
        }
        if let refusal = try? decoder.decode(Refusal.self, from: data) {
            throw refusal
        }
        throw URLError(.badServerResponse)
    }

    // MARK: What is kept on the device

    private struct Customer: Codable {
        struct Subscription: Codable {
            let entitlements: Set<String>
            let currentPeriodEnd: String?
            let gracePeriodEnd: String?
        }
        struct Grant: Codable {
            let entitlement: String
            let expiresDate: String?
        }
        let entitlements: Set<String>
        let subscriptions: [Subscription]
        let grants: [Grant]
        let balances: [Balance]

        /// What an old answer still unlocks. Each end is given three more days, in case it has been renewed since.
        var unexpired: Set<String> {
            // Times in this form sort as text.
            let cutoff = Date(timeIntervalSinceNow: -3 * 24 * 3600).ISO8601Format()
            var keys: Set<String> = []
            for subscription in subscriptions {
                let end = subscription.gracePeriodEnd ?? subscription.currentPeriodEnd ?? cutoff
                if end >= cutoff { keys.formUnion(subscription.entitlements) }
            }
            for grant in grants {
                let end = grant.expiresDate ?? cutoff
                if end >= cutoff { keys.insert(grant.entitlement) }
            }
            return keys
        }
    }

    private struct Saved: Codable {
        var customer: Customer?
        /// The transactions that the server has stored, and those of them that are another user's.
        var sent: Set<UInt64> = []
        var refused: Set<UInt64> = []

        static func load(_ user: String) -> Saved {
            let data = UserDefaults.standard.data(forKey: "counterfoil.user.\(user)") ?? Data()
            let saved = try? JSONDecoder().decode(Saved.self, from: data)
            return saved ?? Saved()
        }

        func store(_ user: String) {
            let data = try? JSONEncoder().encode(self)
            UserDefaults.standard.set(data, forKey: "counterfoil.user.\(user)")
        }
    }

    /// It is kept in the Keychain, so that a customer with no account still has their credits after a reinstall.
    private static let installID: String = {
        var item: [CFString: Any] = [kSecClass: kSecClassGenericPassword, kSecAttrService: "counterfoil", kSecAttrAccount: "install"]
        var query = item
        query[kSecReturnData] = true
        var found: CFTypeRef?
        SecItemCopyMatching(query as CFDictionary, &found)
        if let data = found as? Data {
            return String(decoding: data, as: UTF8.self)
        }
        let id = UUID().uuidString
        item[kSecValueData] = Data(id.utf8)
        item[kSecAttrAccessible] = kSecAttrAccessibleAfterFirstUnlock
        SecItemAdd(item as CFDictionary, nil)
        return id
    }()
}
